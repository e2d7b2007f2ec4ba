/** Writes the results into a page of the docs, between its markers, and draws the chart. */
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { format, resolveConfig } from 'prettier';
import { pathTo } from './contenders.js';
import { type Result, seconds } from './results.js';

export function markdownTable([header = [], ...rows]: readonly string[][]): string {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function table(results: readonly Result[]): string {
  const rows = results.map(({ measure, ours, beside, target, met }) => [
    measure,
    ours,
    beside,
    target,
    met ? 'yes' : '**no**',
  ]);
  return markdownTable([['Measure', 'lakefeed', 'Beside', 'Target', 'Met'], ...rows]);
}

export async function writeSection(page: string, figures: string): Promise<void> {
  const path = pathTo(`../docs/${page}`);
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model.trim()}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;
  const section = `<!-- results -->\n\nMeasured on ${machine}.\n\n${figures}\n\n<!-- /results -->`;
  const text = readFileSync(path, 'utf8').replace(/<!-- results -->[^]*<!-- \/results -->/, () => section);
  writeFileSync(path, await format(text, { ...(await resolveConfig(path)), filepath: path }));
}

export async function writeReport(results: readonly Result[]): Promise<void> {
  await writeSection('performance.md', table(results));
  writeFileSync(pathTo('../docs/performance.svg'), chart(results));
}

function chart(results: readonly Result[]): string {
  const [left, width, line] = [210, 430, 26];
  const shapes: string[] = [];
  let y = 6;
  for (const { measure, bars } of results) {
    if (!bars) continue;
    shapes.push(`<text x="16" y="${(y += line + 6)}" font-weight="600">${measure}</text>`);
    for (const [name, value] of Object.entries(bars)) {
      const length = Math.max(2, Math.round((width * value) / Math.max(...Object.values(bars))));
      shapes.push(
        `<text x="${left - 10}" y="${(y += line)}" text-anchor="end">${name}</text>`,
        `<rect x="${left}" y="${y - 14}" width="${length}" height="18" rx="2" fill="${name === 'lakefeed' ? '#0b7285' : '#adb5bd'}"/>`,
        `<text x="${left + length + 8}" y="${y}">${seconds(value)}</text>`,
      );
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="${y + 22}" font-family="system-ui, sans-serif" font-size="13" fill="#212529">
<rect width="100%" height="100%" rx="6" fill="#fff"/>\n${shapes.join('\n')}\n</svg>\n`;
}
