// Writes docs/config.md and docs/lakefeed.schema.json from the config's schema. Run it with `npm run docs`.
import { writeFileSync } from 'node:fs';
import { argv } from 'node:process';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import {
  either,
  formsOf,
  keysOf,
  phrasesOf,
  projectShape,
  type Section,
  sectionsOf,
  type Shape,
} from '../src/config/shapes.js';

const INTRODUCTION = `# Config reference

<!-- Generated from src/config/schema by \`npm run docs\`. -->

A project's settings are in \`lakefeed.yaml\`. The file is optional, and so is every key that is not marked required.
\`lakefeed check\` validates it and prints the plan. An unknown key or a bad value is refused before anything is written,
with its line and a suggestion. For completion in an editor, point it at [lakefeed.schema.json](lakefeed.schema.json).

- A duration is a number and a unit: \`500ms\`, \`30s\`, \`10m\`, \`2h\`, \`1d\` or \`1w\`.
- Relative folders start at the project's folder. Of landing, lake and checkpoints, none may be inside another.
- Where a setting takes text, it is read as written: \`default: 007\` keeps its zeros.
- A gold table's \`sql_file\` is read with the config, as plain SQL: \`\${NAME}\` works in it, and Jinja does not.
  Moving a query into a file rebuilds nothing.
- Anchors and \`<<\` merges work.

## The environment

| Written | Means |
| --- | --- |
| \`\${NAME}\` | The variable's value, in any key or value. The config is refused if it is not set. |
| \`\${NAME:-text}\` | The same, but \`text\` if the variable is unset or empty. |
| \`$\${NAME}\` | The text \`\${NAME}\` itself. |

Values are filled in after the YAML is parsed, so they need no escaping, and they serve for numbers and booleans too.
Inside a rule or SQL they become part of it, but it is stored and shown as written: quarantine, contracts, lineage and the
API have \`\${SALT}\`, not its value. In an error that quotes a part of it, a value of four or more characters is
replaced. A gold column with no alias is named after the variable, unless its table already has it under another name.

\`LAKEFEED_KAFKA_BROKERS\` (addresses between commas) replaces
\`kafka.brokers\`, and turns Kafka on if the file does not.
`;

const code = (text: string): string => `\`${text}\``;
const anchor = (path: string): string => `#${path.replace(/[^\w-]/g, '')}`;

function describeSection({ path, shape }: Section): string {
  const required = formsOf(shape).flatMap((form) => form.required ?? []);
  const rows = keysOf(shape).map(([key, setting]) => {
    const [inner] = sectionsOf(setting, path ? `${path}.${key}` : key);
    const cells = [
      inner ? `[${code(key)}](${anchor(inner.path)})` : code(key),
      either(phrasesOf(setting, code)),
      required.includes(key) ? 'required' : describeDefault(setting),
      setting.description ?? '',
    ];
    return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  });
  const heading = path ? `## ${code(path)}\n\n${shape.description ?? ''}` : '## Top level';
  return `${heading}\n\n| Key | Takes | Default | Meaning |\n| --- | --- | --- | --- |\n${rows.join('\n')}\n`;
}

function describeDefault({ default: value }: Shape): string {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return value === undefined || text === '{}' || text === '[]' ? '' : code(text);
}

/** The content of each generated file, by its absolute path. */
export async function referenceFiles(): Promise<Map<string, string>> {
  const drafts = {
    'config.md': [INTRODUCTION, ...sectionsOf().map(describeSection)].join('\n'),
    'lakefeed.schema.json': JSON.stringify({ title: 'lakefeed.yaml', ...projectShape() }),
  };
  const files = new Map<string, string>();
  for (const [name, draft] of Object.entries(drafts)) {
    const filepath = fileURLToPath(new URL(`../docs/${name}`, import.meta.url));
    files.set(filepath, await format(draft, { ...(await resolveConfig(filepath)), filepath }));
  }
  return files;
}

if (argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, content] of await referenceFiles()) writeFileSync(path, content);
}
