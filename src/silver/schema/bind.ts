/** The data columns of a batch, derived ones included. */
import type { StreamConfig } from '../../config/schema/stream.js';
import { LakefeedError, messageOf } from '../../core/errors.js';
import { closest } from '../../core/suggest.js';
import { field, type Field } from '../../delta/schema.js';
import { typeName } from '../../delta/type-names.js';
import { HEADER } from '../../lake/stored/bronze.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { cast } from '../../sql/casts.js';
import { enclosed, ident } from '../../sql/quote.js';
import type { ResultColumn, Session } from '../../sql/session.js';
import { type Rules, systemFields } from '../rules/parse.js';
import { type Column, deltaType } from './columns.js';

/** Each stream's latest answer, which stands until its columns change. */
const latest = new WeakMap<StreamConfig, { readonly key: string; readonly fields: readonly Field[] }>();

export async function describeFields(
  session: Session,
  rules: Rules,
  columns: readonly Column[],
  zoned: boolean,
): Promise<readonly Field[]> {
  const key = JSON.stringify([...columns.map(({ name, type, header }) => [name, type, header]), rules.messageFields]);
  const known = latest.get(rules.settings);
  if (known?.key === key) return known.fields;
  const fields = await bindFields(session, rules, columns, zoned);
  latest.set(rules.settings, { key, fields });
  return fields;
}

/** Binds the stream's SQL against empty columns, which gives the derived types and names the setting at fault. */
async function bindFields(
  session: Session,
  rules: Rules,
  columns: readonly Column[],
  zoned: boolean,
): Promise<Field[]> {
  const fields = columns.map(({ name, type, header }) =>
    field(name, deltaType(type), {
      ...(!type && { [UNTYPED]: true }),
      ...(header !== undefined && { [HEADER]: header }),
    }),
  );
  const empty = ({ name, type, metadata }: Field): string => {
    const plain =
      type === 'timestamp' &&
      !zoned &&
      !rules.derivedFrom.has(name) &&
      !systemFields(rules).some((f) => f.name === name);
    return `${metadata[UNTYPED] ? 'null' : plain ? 'null::timestamp' : cast('null', type)} as ${ident(name)}`;
  };
  const bind = async (sql: string, where: string): Promise<ResultColumn[]> =>
    session
      .describe(`select ${sql} from (select ${[...fields, ...systemFields(rules)].map(empty).join(', ')})`)
      .catch((cause: unknown) => {
        const why =
          messageOf(cause)
            .split('\n')[0]
            ?.replace(/^.*?(Binder|Catalog) Error: |!$/g, '') ?? '';
        const listed = fields.map(({ name, type }) => `${name} ${typeName(type)}`);
        const [, missing] = /column "(.+?)" not found/.exec(why) ?? [];
        const names = fields.map(({ name }) => name);
        const meant = missing && closest(missing, names);
        const fix = `${meant ? `Did you mean "${meant}"? ` : ''}The columns are: ${listed.slice(0, 50).join(', ')}. Declare under \`columns\` one that is missing or has another type.`;
        throw new LakefeedError('data', { where, why, fix }, { cause });
      });

  for (const [name, sql] of Object.entries(rules.settings.derive)) {
    const [result] = await bind(`first(${enclosed(sql)})`, rules.locate('derive', name));
    const derived = field(name, result?.type ?? 'string');
    const index = fields.findIndex((other) => other.name.toLowerCase() === name.toLowerCase());
    fields.splice(index < 0 ? fields.length : index, 1, derived);
  }
  for (const [name, { check }] of Object.entries(rules.settings.expect)) {
    await bind(`first(not ${enclosed(check)})`, rules.locate('expect', name));
  }
  return fields;
}
