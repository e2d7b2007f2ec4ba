import type { Stage } from '../lake/stage.js';

export type Source = object;

/** Turns a source into the stage that takes its records in: straight to bronze, or to the stream's topic. */
export type Intake = (stream: string, source: Source) => Stage;
