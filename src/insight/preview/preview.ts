/** What would become of a file if it landed now. */
import { isSystemColumn } from '../../core/names.js';
import type { Shape } from '../../decode/shape.js';
import type { Field } from '../../delta/schema.js';
import { typeName } from '../../delta/type-names.js';
import type { Context } from '../../lake/context.js';
import { exposeTables } from '../../query/tables.js';
import { ident, list } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { StreamStatus } from '../../status/model.js';
import { StatusReader } from '../../status/reader.js';
import { streamStatus } from '../../status/stream.js';
import { withTrial } from './trial.js';

export interface Preview {
  readonly stream: string;
  readonly shapes: readonly Shape[];
  /** Duplicates are those within the file: the stream's earlier rows are not looked at. */
  readonly counts: Pick<StreamStatus, 'bronze' | 'silver' | 'duplicates' | 'quarantined' | 'late' | 'rescued'>;
  readonly columns: readonly PreviewColumn[];
  readonly rejects: readonly Reject[];
  readonly messages: readonly string[];
  /** Why the stream would stop at this file, if it would. */
  readonly error?: string;
}

export interface PreviewColumn {
  readonly name: string;
  readonly type: string;
  readonly nulls: number;
  readonly example: string | null;
}

/** The rows that would be quarantined for one reason, and the first of them. */
export interface Reject {
  readonly reason: string;
  readonly rows: number;
  readonly row: number;
  readonly message: string;
}

/** Writes nothing to the project. Rejects if the file cannot be read. */
export function previewFile(context: Context, stream: string, path: string, signal?: AbortSignal): Promise<Preview> {
  return withTrial(
    context,
    stream,
    path,
    async ({ scratch, shapes, messages, error }) => {
      const status = await streamStatus(scratch.config, stream, new StatusReader(scratch.lake), undefined);
      const { bronze, silver, duplicates, quarantined, late, rescued } = status;
      const fields =
        (await scratch.lake.snapshot(`silver.${stream}`))?.fields.filter(({ name }) => !isSystemColumn(name)) ?? [];
      return scratch.engine.session(async (session) => {
        await exposeTables(scratch, session, [
          `quarantine.${stream}`,
          ...(fields.length > 0 ? [`silver.${stream}`] : []),
        ]);
        return {
          stream,
          shapes,
          counts: { bronze, silver, duplicates, quarantined, late, rescued },
          columns: fields.length > 0 && error === undefined ? await describeColumns(session, stream, fields) : [],
          rejects: await describeRejects(session, stream),
          messages,
          error,
        };
      });
    },
    signal,
  );
}

async function describeColumns(session: Session, stream: string, fields: readonly Field[]): Promise<PreviewColumn[]> {
  const each = (measure: (column: string) => string): string => list(fields.map(({ name }) => measure(ident(name))));
  const { nulls, examples } = await session.row<{ nulls: string[]; examples: (string | null)[] }>(
    `select ${each((column) => `count(*) - count(${column})`)} as nulls,
       ${each((column) => `arg_min(${column}, _seq)::varchar`)} as examples
     from silver.${ident(stream)}`,
  );
  return fields.map(({ name, type }, index) => ({
    name,
    type: typeName(type),
    nulls: Number(nulls[index]),
    example: examples[index] ?? null,
  }));
}

function describeRejects(session: Session, stream: string): Promise<Reject[]> {
  return session.rows<Reject>(
    `select _reason as reason, count(*)::double as rows, min(_row)::double as row, arg_min(_message, _row) as message
     from quarantine.${ident(stream)} group by reason order by row`,
  );
}
