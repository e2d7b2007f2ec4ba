import { statSync } from 'node:fs';
import { basename, dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import type { Config } from '../config/config.js';
import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { checkProject, knownStreams } from '../insight/check/check.js';
import { previewFile } from '../insight/preview/preview.js';
import type { Context } from '../lake/context.js';
import { openPipeline } from '../runtime/pipeline.js';
import { router, streamFinder } from '../sources/landing/routing.js';
import { markFailed } from './exit.js';
import { print, printJson } from './output/print.js';
import { stopSignal } from './signals.js';
import { formatPlan } from './views/plan.js';
import { formatPreview } from './views/preview.js';

export interface CheckFlags {
  readonly stream?: string;
  readonly json?: boolean;
}

export async function check(context: Context, file: string | undefined, flags: CheckFlags): Promise<void> {
  await (file === undefined ? checkPlan(context, flags) : checkFile(context, file, flags));
}

async function checkPlan(context: Context, { stream, json }: CheckFlags): Promise<void> {
  if (stream !== undefined) throw new LakefeedError('usage', { where: '--stream', why: 'it goes with a file to try' });
  const plan = await checkProject(context);
  if (json) printJson(plan);
  else print(formatPlan(plan));
  if (plan.errors.length > 0) markFailed();
}

async function checkFile(context: Context, file: string, flags: CheckFlags): Promise<void> {
  await openPipeline(context);
  const path = findFile(context.config, file);
  const known = await knownStreams(context);
  if (flags.stream !== undefined && !known.includes(flags.stream)) {
    throw new LakefeedError('usage', {
      where: flags.stream,
      why: 'there is no such stream',
      fix: didYouMean(flags.stream, known),
    });
  }
  const stream = flags.stream ?? streamFor(context.config, path, known);
  const preview = await previewFile(context, stream, path, stopSignal());
  if (flags.json) printJson({ file: path, ...preview });
  else print(await formatPreview(file, preview, known));
  if (preview.error !== undefined) markFailed();
}

/** Looks for the file relative to the current folder, then the project, then landing. */
function findFile({ dir, landing }: Config, file: string): string {
  const path = ['.', dir, landing]
    .map((base) => resolve(base, file))
    .find((candidate) => statSync(candidate, { throwIfNoEntry: false }));
  if (path !== undefined && statSync(path).isFile()) return path;
  throw new LakefeedError('usage', {
    where: file,
    why: path === undefined ? 'there is no such file' : 'it is not a file',
  });
}

/**
 * The stream that a file would go to. A file outside landing is routed by its name or, if only that finds an existing
 * stream, by its folder: `~/orders/a.csv` goes to `orders`.
 */
function streamFor(config: Config, path: string, known: readonly string[]): string {
  const inLanding = relative(config.landing, path);
  const isOutside = inLanding.startsWith(`..${sep}`) || isAbsolute(inLanding);
  const landings = isOutside
    ? [basename(path), `${basename(dirname(path))}/${basename(path)}`]
    : [inLanding.replaceAll(sep, '/')];
  const streams = landings.map(streamFinder(config));
  const stream = streams.find((name) => name !== undefined && known.includes(name)) ?? streams[0];
  if (stream !== undefined) return stream;
  throw new LakefeedError('data', {
    where: path,
    why: `a run would pass over it: ${router(config)(landings[0] ?? '')?.skipped ?? 'its name is hidden'}`,
    fix: 'Rename it, or give --stream.',
  });
}
