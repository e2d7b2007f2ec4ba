/**
 * Narrows the sources of a query to the rows that matter for one run of it. Some are fixed or restricted by the caller.
 * From those, each equality passes its values on to a further source: a semi-join reduction.
 */
import { present } from '../../core/errors.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { allOf } from '../../sql/quote.js';
import { type Column, type Equality, type Join, joinsIn, type Relation, sourcesIn, type Term } from '../query/graph.js';
import type { Source } from '../query/sources.js';
import { readInput, sourceRows } from '../scan.js';
import { StartOver, type StrategyContext } from './context.js';
import { keyColumn, readMatching, termSql } from './lookup.js';

/** A relation with a `keyColumn` for each of some columns. */
export interface Keys {
  readonly relation: string;
  /** The indexes of the columns that may hold NULL. */
  readonly nullable?: readonly number[];
}

export class Narrowing {
  /** As `sourceRows` gives them, for each version. */
  readonly #rows = new Map<Source, readonly string[]>();
  /** The left joins of which only the matched rows matter. */
  readonly #matchedOnly = new Set<Join>();

  /**
   * `versionsOf` gives one version of a source, or two that are to be narrowed alike. Once the session has scanned more
   * than `mostRowsScanned`, it gives up.
   */
  constructor(
    private readonly work: StrategyContext,
    private readonly versionsOf: (source: Source) => readonly Snapshot[],
    private readonly mostRowsScanned = Infinity,
  ) {}

  fix(source: Source, rows: readonly string[]): void {
    this.#rows.set(source, rows);
  }

  empty(relation: Relation): void {
    for (const source of sourcesIn(relation)) this.fix(source, [sourceRows(this.work.model, source)]);
  }

  isNarrowed({ terms }: Column): boolean {
    return terms.every(({ source }) => this.#rows.has(source));
  }

  /** From here on, only the rows in which the columns have one of the keys are sure to come out right. */
  async restrict(columns: readonly Column[], { relation, nullable = [] }: Keys): Promise<void> {
    // Leaving out rows on the optional side of a join makes more NULLs there, which would pass for such a key.
    const matches = columns
      .flatMap(({ terms }, key) => terms.map((term) => ({ term, key })))
      .filter(({ term, key }) => term.paddedBy.length === 0 || !nullable.includes(key));
    for (const { term } of matches) {
      const { source } = term;
      if (this.#rows.has(source)) continue;
      const own = matches.filter((match) => match.term.source === source);
      this.fix(source, await readMatching(this.work, source, this.versionsOf(source), relation, own));
      this.#assertAffordable();
      for (const join of own.flatMap((match) => match.term.paddedBy)) this.#matchedOnly.add(join);
    }
  }

  /** Follows the equalities within a relation, until none leads further or `isEnough`. */
  async spread(relation: Relation, isEnough = (): boolean => false): Promise<void> {
    while (!isEnough()) {
      const usable = joinsIn(relation)
        .flatMap((join) => this.#directions(join))
        .map((equalities) =>
          equalities.filter(([from, to]) => from.complete && this.isNarrowed(from) && !this.isNarrowed(to)),
        )
        .find((equalities) => equalities.length > 0);
      if (!usable) return;
      const equalities = ofOneRow(usable);
      const keys = await this.keysOf(equalities.map(([from]) => from));
      await this.restrict(
        equalities.map(([, to]) => to),
        withoutNulls(keys, equalities.length),
      );
    }
  }

  /** The equalities of a join, from the side whose values count to the side whose unmatched rows do not. */
  #directions(join: Join): (readonly Equality[])[] {
    if (join.kind === 'full' || join.isNullAware) return [];
    const backwards = join.equalities.map(([left, right]): Equality => [right, left]);
    return join.kind === 'inner' || this.#matchedOnly.has(join) ? [join.equalities, backwards] : [join.equalities];
  }

  /** All values that the columns may have. They must be complete and, if several, have passed `ofOneRow`. */
  async keysOf(columns: readonly Column[]): Promise<string> {
    const parts: string[] = [];
    for (const [index, { source }] of present(columns[0], 'a column').terms.entries()) {
      const values: string[] = [];
      for (const [key, { terms }] of columns.entries())
        values.push(`${await termSql(this.work.session, present(terms[index], 'a term'))} as ${keyColumn(key)}`);
      for (const rows of await this.rowsOf(source)) parts.push(`select ${values.join(', ')} from ${rows}`);
    }
    return `(${parts.join(' union all ')})`;
  }

  async rowsOf(source: Source): Promise<readonly string[]> {
    const narrowed = this.#rows.get(source);
    if (narrowed) return narrowed;
    const rows: string[] = [];
    for (const version of this.versionsOf(source))
      rows.push(sourceRows(this.work.model, source, await readInput(this.work, source.table, version)));
    this.#assertAffordable();
    return rows;
  }

  #assertAffordable(): void {
    if (this.work.session.usage.rowsScanned > this.mostRowsScanned)
      throw new StartOver('following the changes would read more than starting over');
  }

  /** The rows of each of the query's sources, in their first version or their last. */
  async sources(version: 0 | -1 = 0): Promise<string[]> {
    const rows: string[] = [];
    for (const source of this.work.model.query.sources)
      rows.push(present((await this.rowsOf(source)).at(version), 'rows'));
    return rows;
  }
}

/** The first equality, and those whose own column comes from the same rows, so that their values can be listed together. */
export function ofOneRow(equalities: readonly Equality[]): Equality[] {
  const termsOf = ([own]: Equality): readonly Term[] => own.terms;
  const first = termsOf(present(equalities[0], 'an equality'));
  return equalities.filter((equality) => {
    const terms = termsOf(equality);
    return terms.length === first.length && terms.every(({ source }, index) => source === first[index]?.source);
  });
}

/** In a join, NULL matches nothing. */
export function withoutNulls(keys: string, columns: number): Keys {
  const isGiven = Array.from({ length: columns }, (_, index) => `${keyColumn(index)} is not null`);
  return { relation: `(from ${keys} where ${allOf(isGiven)})` };
}
