// `npm run bench`, or `npm run bench -- bulk latency`: measures, and rewrites those rows of docs/performance.md.
import { aged } from './aged.js';
import { formats } from './formats.js';
import { table, writeReport } from './report.js';
import type { Result } from './results.js';
import { avro, bulk, commands, growth, idle, kafka, latency, shapes } from './scenarios.js';
import { progress } from './workbench.js';

const SCENARIOS: Record<string, () => Promise<Result[]>> = {
  bulk,
  shapes,
  formats,
  latency,
  idle,
  growth,
  aged,
  kafka,
  avro,
  commands,
};

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown !== undefined || process.platform !== 'linux') {
  console.error(`The benchmark runs on Linux. Its scenarios are: ${Object.keys(SCENARIOS).join(', ')}.`);
  process.exit(2);
}
process.on('SIGINT', () => process.exit(130));

const chosen = Object.entries(SCENARIOS).filter(([name]) => asked.length === 0 || asked.includes(name));
const results: Result[] = [];
for (const [index, [name, measure]] of chosen.entries()) {
  progress(`${name} (${index + 1} of ${chosen.length})`);
  const measured = await measure();
  await writeReport(measured);
  results.push(...measured);
}
console.log(table(results));
