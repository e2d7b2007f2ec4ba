/** Writes the results into a page of the docs, between its markers, and draws the chart. */
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { format, resolveConfig } from 'prettier';
import { pathTo } from './contenders.js';
import { type Result, seconds } from './results.js';

const RESULTS = /<!-- results -->[^]*<!-- \/results -->/;

export function markdownTable([header = [], ...rows]: readonly string[][]): string {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

const HEADER = ['Measure', 'lakefeed', 'Beside', 'Target', 'Met'];

const cellsOf = ({ measure, ours, beside, target, met }: Result) => [
  measure,
  ours,
  beside,
  target,
  met ? 'yes' : '**no**',
];

export function table(results: readonly Result[]): string {
  return markdownTable([HEADER, ...results.map(cellsOf)]);
}

export async function writeSection(page: string, figures: string): Promise<void> {
  const path = pathTo(`../docs/${page}`);
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model.trim()}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;
  const section = `<!-- results -->\n\nMeasured on ${machine}.\n\n${figures}\n\n<!-- /results -->`;
  const text = readFileSync(path, 'utf8').replace(RESULTS, () => section);
  writeFileSync(path, await format(text, { ...(await resolveConfig(path)), filepath: path }));
}

/** Rows that were not measured this time stay as they are. */
export async function writeReport(results: readonly Result[]): Promise<void> {
  const [section = ''] = RESULTS.exec(readFileSync(pathTo('../docs/performance.md'), 'utf8')) ?? [];
  const lines = section.split('\n').filter((line) => line.startsWith('|'));
  const standing = lines.slice(2).map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
  const rows = new Map([...standing, ...results.map(cellsOf)].map((cells) => [cells[0], cells]));
  await writeSection('performance.md', markdownTable([HEADER, ...rows.values()]));
  for (const result of results)
    if (result.chart) writeFileSync(pathTo(`../docs/${result.chart.file}`), chart(result.measure, result.chart.bars));
}

function chart(title: string, bars: Readonly<Record<string, number>>): string {
  const [left, width, line] = [210, 430, 26];
  let y = 32;
  const shapes = [`<text x="16" y="${y}" font-weight="600">${title}</text>`];
  for (const [name, value] of Object.entries(bars)) {
    const length = Math.max(2, Math.round((width * value) / Math.max(...Object.values(bars))));
    shapes.push(
      `<text x="${left - 10}" y="${(y += line)}" text-anchor="end">${name}</text>`,
      `<rect x="${left}" y="${y - 14}" width="${length}" height="18" rx="2" fill="${name === 'lakefeed' ? '#0b7285' : '#adb5bd'}"/>`,
      `<text x="${left + length + 8}" y="${y}">${seconds(value)}</text>`,
    );
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="${y + 22}" font-family="system-ui, sans-serif" font-size="13" fill="#212529">
<rect width="100%" height="100%" rx="6" fill="#fff"/>\n${shapes.join('\n')}\n</svg>\n`;
}
