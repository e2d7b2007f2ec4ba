import { marksUnder } from '../../src/lake/marks.js';
import { TestProject } from '../support/project.js';

/** A project with one stream, `t`, that has taken these files one run at a time. */
export async function fed(stream: string, ...files: string[]) {
  const project = new TestProject(`streams: { t: ${stream} }`);
  await project.feed('t', ...files);
  return project;
}

export async function marks(project: TestProject) {
  return Object.fromEntries(marksUnder(await (await project.open()).lake.snapshot('silver.t'), ''));
}

export async function types(project: TestProject) {
  const { fields } = await (await project.open()).lake.snapshot('silver.t');
  return Object.fromEntries(fields.filter(({ name }) => !name.startsWith('_')).map(({ name, type }) => [name, type]));
}

/** A CSV file of an id and the given columns, each value quoted; shorter columns end in empty cells. */
export function csv(columns: Record<string, string[]>, firstId = 1) {
  const values = Object.values(columns);
  const lines = Array.from({ length: Math.max(...values.map(({ length }) => length)) }, (_, row) =>
    [firstId + row, ...values.map((column) => `"${(column[row] ?? '').replaceAll('"', '""')}"`)].join(','),
  );
  return `${['id', ...Object.keys(columns)].join(',')}\n${lines.join('\n')}\n`;
}
