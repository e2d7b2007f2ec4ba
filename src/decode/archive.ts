/** Which members of a zip or tar archive are read, and whether they are one table. */
import { sum } from '../core/collections.js';
import { foldName } from '../core/names.js';
import { isLitter, whyNotData } from './bookkeeping.js';
import type { Member } from './bytes/zip.js';
import { Unreadable, within } from './errors.js';
import { extensionOf, isDocument } from './foreign.js';
import { compareNaturally } from './natural-order.js';
import { listed, Remarks } from './remarks.js';
import type { Decoded, ReadOptions, Shape } from './shape.js';

const XML_BESIDE = 'XML beside other tables';

export interface Archive {
  /** Such as `zip` or `tar+gzip`. */
  readonly kind: string;
  readonly members: readonly Member[];
  readonly links?: readonly string[];
}

/** The members' rows, in natural order of their names. */
export async function readArchive(
  { kind, members, links = [] }: Archive,
  options: ReadOptions,
  decode: (member: Member) => Promise<Decoded>,
): Promise<Decoded> {
  const visible = members
    .filter(({ name }) => !name.split('/').some((step) => !/^\.\.?$/.test(step) && isLitter(step)))
    .sort((a, b) => compareNaturally(a.name, b.name));
  const whyNot = await exclusions(visible, options);
  const tables = visible.filter(({ name }) => whyNot(name) === undefined);
  if (tables.length === 0 && visible.length + links.length > 0) {
    const names = listed([...visible.map(({ name }) => name), ...links]);
    throw options.read.members === undefined
      ? new Unreadable(`it holds no table, only ${names}`, 'Check what was packed.')
      : new Unreadable(`read.members matches no table among ${names}`, 'Correct read.members.');
  }

  const remarks = new Remarks();
  const decoded: Decoded[] = [];
  let first: Shape | undefined;
  for (const member of tables) {
    const { name } = member;
    const one = await decode(member).catch((error: unknown) => {
      throw within(name, error);
    });
    const shapes = one.shapes.map((shape) => ({ ...shape, member: name, compression: kind }));
    for (const shape of shapes.filter(({ columns }) => columns.length > 0)) {
      compare((first ??= shape), shape, tables, options, remarks);
    }
    decoded.push({ ...one, shapes, skipped: one.skipped.map((what) => `${name}, ${what}`) });
  }
  const xml = visible.map(({ name }) => name).filter((name) => whyNot(name) === XML_BESIDE);
  if (xml.length > 0) {
    const message = `XML beside other tables was taken for a manifest, and skipped: ${listed(xml)}. To load it, set read.members.`;
    remarks.guessed('xml members', 'read.members', message);
  }
  if (links.length > 0) {
    const message = `its links were not followed: ${listed(links)}. To load what they point to, pack it with tar --dereference --hard-dereference.`;
    remarks.guessed('links', 'read.members', message);
  }
  return {
    shapes: decoded.flatMap(({ shapes }) => shapes),
    parts: decoded.flatMap(({ parts }) => parts),
    malformed: sum(decoded.map(({ malformed }) => malformed)),
    notices: [...decoded.flatMap(({ notices }) => notices), ...remarks.notices],
    skipped: [
      ...visible.flatMap(({ name }) => (whyNot(name) === undefined ? [] : `${name}: ${whyNot(name)}`)),
      ...links.map((name) => `${name}: a link`),
      ...decoded.flatMap(({ skipped }) => skipped),
    ],
  };
}

/** Gives the reason, if there is one, not to read a member. */
async function exclusions(
  members: readonly Member[],
  { read }: ReadOptions,
): Promise<(name: string) => string | undefined> {
  const isPicked = read.members === undefined ? () => true : await picker([read.members].flat());
  const whyNot = (name: string): string | undefined =>
    !isPicked(name) ? 'not in read.members' : (whyNotData(name) ?? (isDocument(name) ? 'not a table' : undefined));
  const isXml = (name: string): boolean => extensionOf(name) === 'xml';
  const hasOthers = members.some(({ name }) => !isXml(name) && whyNot(name) === undefined);
  const skipsXml = read.members === undefined && read.format !== 'xml' && hasOthers;
  return (name) => whyNot(name) ?? (skipsXml && isXml(name) ? XML_BESIDE : undefined);
}

/** A glob without a slash is for the file's name, in any folder. Case is ignored, as it is in `files`. */
async function picker(globs: readonly string[]): Promise<(name: string) => boolean> {
  const { default: picomatch } = await import('picomatch');
  const bare = (path: string): string => path.replace(/^(\.?\/)+/, '');
  const anywhere = (glob: string): string => (glob.includes('/') ? bare(glob).replace(/\/$/, '/**') : `**/${glob}`);
  const included = globs.filter((glob) => !glob.startsWith('!')).map(anywhere);
  const ignore = globs.filter((glob) => glob.startsWith('!')).map((glob) => anywhere(glob.slice(1)));
  const matches = picomatch(included.length > 0 ? included : '**', { nocase: true, dot: true, ignore });
  return (name) => matches(bare(name));
}

/**
 * Two members are different tables if they share at most half of the narrower one's columns, or none where each record
 * has keys of its own. Those load together only where `read.members` picks both, or the stream has had the columns of both before.
 */
function compare(
  first: Shape,
  other: Shape,
  tables: readonly Member[],
  { read, knownColumns }: ReadOptions,
  remarks: Remarks,
): void {
  const [ours = [], theirs = []] = [first, other].map(({ columns }) => columns.map(({ name }) => foldName(name)));
  const shared = new Set(ours).size + new Set(theirs).size - new Set([...ours, ...theirs]).size;
  if (shared === ours.length && shared === theirs.length) return;
  const isSparse = [first, other].every(({ format }) => /^(jsonl?|xml)$/.test(format));
  const areDifferent = shared * 2 <= (isSparse ? 0 : Math.min(ours.length, theirs.length));
  const isHabit = [...ours, ...theirs].every((name) => knownColumns?.has(name));
  if (areDifferent && read.members === undefined && !isHabit) {
    const why = `${first.member} and ${other.member} are different tables`;
    const fix = `Set read.members to a glob for those to read, among ${listed(tables.map(({ name }) => name))}.`;
    throw new Unreadable(why, fix);
  }
  const message = `${first.member} and ${other.member} have different columns, and were loaded as one table. To take only some files of an archive, set read.members.`;
  remarks.guessed('mixed members', 'read.members', message);
}
