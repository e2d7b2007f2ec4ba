/** Streams whose headers are easily mixed up. They must come out the same in one batch, in several, and through Kafka. */
import { stateOf } from '../../src/silver/state.js';
import type { TestProject } from '../support/project.js';

interface HeaderCase {
  readonly settings?: object;
  readonly files: readonly string[];
  /** Each row's cells that are not NULL. */
  readonly rows: readonly string[];
  readonly notice?: RegExp;
}

export const HEADER_CASES: Record<string, HeaderCase> = {
  reordered: {
    files: ['Margin $,Margin %,A+,A-\n5,1,7,8\n', 'A-,A+,Margin %,Margin $\n80,70,2,6\n', 'margin (%),A-\n3,9\n'],
    rows: ['margin=5 margin_2=1 a=7 a_2=8', 'margin=6 margin_2=2 a=70 a_2=80', 'margin_2=3 a_2=9'],
  },
  apart: {
    files: ['Price $,k\n5,a\n', 'Price €,k\n6,b\n'],
    rows: ['price=5 k=a', 'k=b price_2=6'],
    notice: /"Price €" differs from "Price \$".*rename: \{ price_2: price \}/,
  },
  currency: {
    files: ['Amount,k\n5,a\n', 'Amount ($),k\n6,b\n', 'AMOUNT,k\n7,c\n'],
    rows: ['amount=5 k=a', 'amount=6 k=b', 'amount=7 k=c'],
    notice: /"Amount \(\$\)" is taken to be "Amount"/i,
  },
  underscore: {
    settings: { columns: { id: 'int' }, required: ['id'] },
    files: ['{"_id":"a","id":1}\n', '{"id":2,"_id":"b"}\n', '{"id":3}\n', '{"_id":"d"}\n'],
    rows: ['id_2=a id=1', 'id_2=b id=2', 'id=3'],
  },
  nested: {
    settings: { rename: { 'm.x %': 'pct' }, columns: { own: { from: 'm.id' } }, drop: ['m._id', 'm.id'] },
    files: ['{"m":{"x $":5,"x %":1,"_id":"a","id":7}}\n', '{"m":{"X %":2,"_id":"b"}}\n'],
    rows: ['m_x=5 pct=1 own=7', 'pct=2'],
  },
  settings: {
    settings: {
      rename: { 'Margin €': 'eur', 'Margin $': 'usd' },
      columns: { rate: { from: 'Margin %' }, 'Tax %': 'string' },
      drop: ['Tax $'],
      dedup: ['Margin %'],
    },
    files: ['Margin $,Margin %,Tax $,Tax %\n5,1,9,x\n5,2,9,y\n6,2,9,z\n'],
    rows: ['usd=5 margin_2=1 tax_2=x rate=1', 'usd=5 margin_2=2 tax_2=y rate=2'],
  },
  moved: {
    settings: { rename: { id: 'key' } },
    files: ['_id,k\na,x\n', '_id,id\nb,c\n'],
    rows: ['key=a k=x', 'key=c id=b'],
    notice: /id has meant "_id" and from here on means the new "id"/,
  },
  deep: {
    files: ['{"m":{"net":5}}\n', '{"m":{"net $":6}}\n'],
    rows: ['m_net=5', 'm_net=6'],
    notice: /"m.net \$" is taken to be "m.net"/,
  },
  cased: {
    files: ['Tag,tag,%,#\na,b,1,2\n', '#,%,Tag\n4,3,c\n'],
    rows: ['tag_2=a tag=b column_3=1 column_4=2', 'tag_2=c column_3=3 column_4=4'],
  },
};

/** Lands every file, or only the one at this index in each case. */
export function landCases(project: TestProject, only?: number): void {
  for (const [name, { files }] of Object.entries(HEADER_CASES)) {
    for (const [index, content] of files.entries()) {
      if (index === (only ?? index)) project.drop(`${name}/${index}.${content[0] === '{' ? 'jsonl' : 'csv'}`, content);
    }
  }
}

export async function outcomeOf(project: TestProject, stream: string): Promise<{ rows: string[]; notices: string[] }> {
  const silver = await (await project.open()).lake.snapshot(`silver.${stream}`);
  const names = silver.fields.map(({ name }) => name).filter((name) => !name.startsWith('_'));
  const cells = names.map((name) => `'${name}=' || "${name}"`);
  const rows = await project.column(`select concat_ws(' ', ${cells.join()}) from silver.${stream} order by _seq`);
  return { rows: rows as string[], notices: (stateOf(silver).decisions.notices ?? []).map(({ message }) => message) };
}
