/** The trips as one workbook and as one XML document, each taken to gold. */
import { execFileSync } from 'node:child_process';
import { createReadStream, createWriteStream, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { cellName } from '../src/core/cells.js';
import { xlsxParts } from '../test/support/workbook.js';
import { lakefeed } from './contenders.js';
import { time } from './processes.js';
import { atMost, megabytes, type Result, seconds } from './results.js';
import { keptOf } from './trips.js';
import { assertAnswer, inProject, progress, TAXI, tripFiles } from './workbench.js';

export async function formats(): Promise<Result[]> {
  return [
    await load('A workbook of 1M rows by 20 columns', 1_000_000, 'xlsx', writeWorkbook),
    await load('1 GB of XML, 1.45M records', 1_450_000, 'xml', writeXml),
  ];
}

async function load(label: string, rows: number, extension: string, write: typeof writeXml): Promise<Result> {
  const [csv] = await tripFiles({ files: 1, rows });
  return inProject(TAXI, [], async (dir) => {
    const path = join(dir, `landing/trips/trips.${extension}`);
    await write(csv, path);
    progress(`${label}: ${megabytes(statSync(path).size / 1e6)} to load`);
    const timing = await time(lakefeed(dir, 'run', '--once'), dir);
    assertAnswer(dir, 'select sum(trips) from gold.routes', keptOf(rows));
    const took = `landing to gold: ${seconds(timing.seconds)}`;
    return atMost(`${label}: peak memory`, timing.peakMegabytes, 1100, megabytes, took);
  });
}

/** Writes what `convert` makes of each line of a CSV file that has no quotes, between a start and an end. */
function convertLines(
  csv: string,
  path: string,
  [start, end]: string[],
  convert: (fields: string[], line: number) => string,
) {
  return pipeline(async function* () {
    let [text, line] = [start, 0];
    for await (const row of createInterface(createReadStream(csv))) {
      text += convert(row.split(','), ++line);
      if (line % 1000 > 0) continue;
      yield text;
      text = '';
    }
    yield text + end;
  }, createWriteStream(path));
}

function writeXml(csv: string, path: string): Promise<void> {
  let names: string[] = [];
  return convertLines(csv, path, ['<?xml version="1.0"?>\n<trips>\n', '</trips>\n'], (fields, line) => {
    if (line === 1) names = fields;
    return line === 1
      ? ''
      : `<trip>${fields.map((text, at) => `<${names[at]}>${text}</${names[at]}>`).join('')}</trip>\n`;
  });
}

/** As Excel saves it: with shared strings, of which each trip gets one of its own, and dates as numbers. */
async function writeWorkbook(csv: string, path: string): Promise<void> {
  const folder = join(dirname(path), '..', '..', 'parts');
  const parts = xlsxParts({ Trips: [[{ v: 0, format: 22 }]] });
  for (const [name, content] of Object.entries(parts)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const strings = new Map<string, number>();
  const cell = (text: string, reference: string) => {
    if (/^\d{4}-/.test(text))
      return `<c r="${reference}" s="1"><v>${Date.parse(`${text}Z`) / 86_400_000 + 25_569}</v></c>`;
    if (!Number.isNaN(Number(text))) return `<c r="${reference}"><v>${Number(text)}</v></c>`;
    if (!strings.has(text)) strings.set(text, strings.size);
    return `<c r="${reference}" t="s"><v>${strings.get(text)}</v></c>`;
  };
  const around = ['<worksheet><sheetData>', '</sheetData></worksheet>'];
  await convertLines(csv, join(folder, 'xl/worksheets/0.xml'), around, (fields, line) => {
    const receipt = line === 1 ? 'receipt' : `Receipt of ${fields[1]}`;
    return `<row r="${line}">${[...fields, receipt].map((text, at) => cell(text, cellName(line, at))).join('')}</row>`;
  });
  const items = [...strings.keys()].map((text) => `<si><t>${text}</t></si>`);
  writeFileSync(join(folder, 'xl/sharedStrings.xml'), `<sst>${items.join('')}</sst>`);
  execFileSync('python3', ['-m', 'zipfile', '-c', path, ...readdirSync(folder)], { cwd: folder });
}
