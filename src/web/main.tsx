import { render } from 'preact';
import { App } from './app.js';
import './styles/base.css';
import './styles/parts.css';
import './styles/pipeline.css';
import './styles/uploads.css';
import './styles/pages.css';

render(<App />, document.body);
