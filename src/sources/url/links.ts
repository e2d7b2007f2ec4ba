/** The `Link` header (RFC 8288), by which a server says that its answer is one page of several. */
import type { IncomingMessage } from 'node:http';

const LINK = /<([^>]*)>((?:"(?:[^"\\]|\\.)*"|[^",])*)/g;
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;]*))/g;

/** The target of each relation, such as `next`, as it is written. */
export function linksOf({ headers }: IncomingMessage): Map<string, string> {
  const links = [...String(headers.link ?? '').matchAll(LINK)].flatMap(([, target = '', parameters = '']) => {
    const [, , quoted, bare] = [...parameters.matchAll(PARAMETER)].find(([, name]) => /^rel$/i.test(name ?? '')) ?? [];
    return (quoted ?? bare ?? '').split(/\s+/).map((relation) => [relation.toLowerCase(), target] as const);
  });
  return new Map(links.reverse());
}
