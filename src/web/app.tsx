import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { messageOf } from '../core/errors.js';
import { ApiError, changeToken, storedToken } from './data/api.js';
import { type Live, LiveContext, usePolling } from './data/live.js';
import { type Place, usePlace } from './data/location.js';
import { ThemeContext, useTheme } from './data/theme.js';
import { ChartsPage } from './pages/charts.js';
import { FilesPage } from './pages/files.js';
import { PipelinePage } from './pages/pipeline.js';
import { SignIn } from './pages/sign-in.js';
import { TablePage } from './pages/table.js';
import { TablesPage } from './pages/tables.js';
import { Notice, Tabs } from './parts/basics.js';
import { Uploads } from './parts/uploads.js';

const SECTIONS = { pipeline: 'Pipeline', charts: 'Charts', tables: 'Tables', files: 'Files' };

export function App(): JSX.Element {
  const place = usePlace();
  const [theme, toggleTheme] = useTheme();
  const { live, error } = usePolling();
  const needsToken = error instanceof ApiError && error.status === 401;
  const [section = 'pipeline', layer, name] = place.segments;
  const subject = name ? `${layer}.${name}` : section;
  useEffect(() => {
    document.title = `${subject} · lakefeed`;
    scrollTo(0, 0);
  }, [subject]);

  return (
    <ThemeContext.Provider value={theme}>
      <header class="top">
        <a class="brand" href="#/">
          <img src="assets/icon.svg" alt="" />
          lakefeed
        </a>
        {!needsToken && <Tabs label="Sections" tabs={SECTIONS} current={section} href={(key) => `#/${key}`} />}
        <div class="tools">
          {!needsToken && <Connection live={live} lost={error !== undefined} />}
          {storedToken() && !needsToken && <button onClick={() => changeToken(null)}>Sign out</button>}
          <button onClick={toggleTheme}>{theme === 'dark' ? 'Light' : 'Dark'} theme</button>
        </div>
      </header>
      <main>
        {needsToken && <SignIn />}
        {!needsToken && error !== undefined && (
          <Notice tone="bad">
            {error instanceof ApiError ? messageOf(error) : 'The server is not answering.'} Trying again
            {live ? `; these figures are from ${new Date(live.at).toLocaleTimeString()}.` : '.'}
          </Notice>
        )}
        {!needsToken && live && (
          <LiveContext.Provider value={live}>
            <Uploads isOffered={section === 'pipeline' || section === 'files'} />
            <Page place={place} />
          </LiveContext.Provider>
        )}
      </main>
    </ThemeContext.Provider>
  );
}

function Page({ place: { segments, query } }: { place: Place }): JSX.Element {
  const [section, layer, name, tab] = segments;
  if (section === 'charts') return <ChartsPage query={query} />;
  if (section === 'files') return <FilesPage query={query} />;
  if (section !== 'tables') return <PipelinePage query={query} />;
  const table = `${layer}.${name}`;
  return name ? <TablePage key={table} table={table} tab={tab} query={query} /> : <TablesPage />;
}

function Connection({ live, lost }: { live?: Live; lost: boolean }): JSX.Element {
  const [tone, text] = lost ? ['bad', 'Offline'] : live ? ['good', 'Live'] : ['', 'Connecting'];
  return (
    <span class={`connection ${tone}`} role="status">
      {text}
    </span>
  );
}
