// `npx tsx scripts/sample-data.ts` writes the made-up data in landing/ and examples/. It is seeded, so it never varies.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { argv } from 'node:process';
import { fileURLToPath } from 'node:url';
import { carSales } from './samples/car-sales.js';
import { news } from './samples/news.js';
import { starSchema } from './samples/star-schema.js';
import { superstore } from './samples/superstore.js';
import { taxi } from './samples/taxi.js';
import { Random } from './samples/tools.js';

const EXAMPLES = { 'car-sales': carSales, news, 'star-schema': starSchema, superstore, taxi };

/** The content of each sample file, by its absolute path. */
export function sampleFiles(): Map<string, string> {
  const root = fileURLToPath(new URL('..', import.meta.url));
  const files = new Map<string, string>();
  for (const [name, generate] of Object.entries(EXAMPLES)) {
    for (const [path, content] of Object.entries(generate(new Random(1)))) {
      files.set(join(root, 'examples', name, path), content);
      // What `npm start` loads.
      if (name === 'car-sales' && path.startsWith('landing/')) files.set(join(root, path), content);
    }
  }
  return files;
}

if (argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, content] of sampleFiles()) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
}
