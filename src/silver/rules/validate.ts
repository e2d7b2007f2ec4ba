import type { ColumnConfig } from '../../config/schema/silver.js';
import { LakefeedError, messageOf } from '../../core/errors.js';
import { isSystemColumn, resolveName } from '../../core/names.js';
import { invalidNames } from '../../delta/schema.js';
import type { Context } from '../../lake/context.js';
import { literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { declaredType } from '../schema/columns.js';
import { defaultValue } from '../transform/values/convert.js';
import { formattedTime } from '../transform/values/formatted.js';
import { isTemporal } from '../transform/values/times.js';
import { parseRules, type Rules } from './parse.js';

/** Refuses stream settings that no data could make work. */
export async function checkSilverRules({ config, engine }: Context): Promise<void> {
  const streams = Object.keys(config.streams);
  if (streams.length === 0) return;
  await engine.session(async (session) => {
    for (const stream of streams) {
      const rules = await parseRules(session, config, stream);
      checkNewNames(rules);
      checkKeep(rules);
      for (const [name, column] of Object.entries(rules.settings.columns)) {
        await checkColumn(session, column, (key) => rules.locate('columns', name, key));
      }
    }
  });
}

function checkNewNames({ settings, locate }: Rules): void {
  const names = [
    ...Object.entries(settings.rename).map(([old, name]) => ({ name, where: locate('rename', old) })),
    ...Object.keys(settings.derive).map((name) => ({ name, where: locate('derive', name) })),
  ];
  for (const { name, where } of names) {
    const why = isSystemColumn(name) ? "names that start with _ are lakefeed's own" : invalidNames([name]);
    if (why) throw new LakefeedError('usage', { where, why, fix: 'Choose another name.' });
  }
}

/** A column whose type is inferred can be judged only once it has values, which `run` does. */
function checkKeep({ settings: { keep, columns, drop, derive }, locate }: Rules): void {
  const key = keep?.column;
  if (key === undefined || resolveName(key, Object.keys(derive)) !== undefined) return;
  const where = locate('keep', 'column');
  if (resolveName(key, drop) !== undefined) {
    throw new LakefeedError('usage', { where, why: `"${key}" is under \`drop\``, fix: 'Keep the column in silver.' });
  }
  const declared = columns[resolveName(key, Object.keys(columns)) ?? ''];
  const type = declared && declaredType(declared);
  if (!type || isTemporal(type)) return;
  throw new LakefeedError('usage', {
    where,
    why: `"${key}" is declared as ${type}`,
    fix: 'Name a date or a timestamp.',
  });
}

async function checkColumn(session: Session, column: ColumnConfig, locate: (key: string) => string): Promise<void> {
  const type = declaredType(column);
  if (type && column.format !== undefined) {
    const where = locate('format');
    if (!isTemporal(type)) {
      throw new LakefeedError('usage', { where, why: `a format is for dates and timestamps, and this is ${type}` });
    }
    await session
      .run(`select ${formattedTime(literal('0'), column.format, type, 'UTC').value}`)
      .catch((error: unknown) => {
        const fix = 'Use strptime codes, as in "%d/%m/%Y %H:%M".';
        throw new LakefeedError('usage', { where, why: messageOf(error).split('\n')[0] ?? '', fix });
      });
    if (!/%|^unix(_ms)?$/.test(column.format)) {
      const fix = 'Use strptime codes, as in "%d/%m/%Y", or unix or unix_ms.';
      throw new LakefeedError('usage', { where, why: `"${column.format}" is not a format`, fix });
    }
  }
  if (type && column.default !== undefined) {
    const { valid } = await session.row(`select ${defaultValue(column.default, type, 'UTC')} is not null as valid`);
    const problem = { where: locate('default'), why: `"${column.default}" is not a valid ${type}` };
    if (!valid) throw new LakefeedError('usage', { ...problem, fix: 'Write it plainly, as in 12.5 or 2025-03-01.' });
  }
}
