/**
 * What a caller is told about the pipeline. A grant covers a table's own counts and columns. What may quote or name a
 * table's inputs (errors, plans, SQL) needs a grant on those inputs too.
 */
import type { Dependencies } from '../gold/plan/dependencies.js';
import type { Contract } from '../insight/contracts/types.js';
import type { Lineage } from '../insight/lineage/types.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import type { GoldStatus, Status, StreamStatus } from '../status/model.js';
import { EVERYTHING, type Grant } from './access.js';
import type { GrantedStatus } from './replies.js';

const WITHHELD = 'The details need a grant on the inputs.';
const STREAM_LAYERS = ['bronze', 'silver', 'quarantine'] as const;

/** A field that is not listed here needs all three of the stream's tables. */
const SHOWN_BY: Partial<Record<keyof StreamStatus, (typeof STREAM_LAYERS)[number]>> = {
  files: 'bronze',
  bronze: 'bronze',
  lag: 'bronze',
  tombstones: 'bronze',
  failed_files: 'bronze',
  errors: 'bronze',
  notes: 'bronze',
  silver: 'silver',
  duplicates: 'silver',
  withdrawn: 'silver',
  erased: 'silver',
  late: 'silver',
  rescued: 'silver',
  warned: 'silver',
  watermark: 'silver',
  updated_at: 'silver',
  rules_changed: 'silver',
  quarantined: 'quarantine',
};

export interface Disclosure {
  status(grant: Grant, status: Status): GrantedStatus;
  lineage(grant: Grant, lineage: Lineage): Lineage;
  contract(grant: Grant, contract: Contract): Contract;
}

export function disclosure(dependencies: Dependencies): Disclosure {
  const seesInputs = (grant: Grant, table: string): boolean => {
    const { layer, name } = splitTableName(table as TableName);
    return layer === 'gold' ? (dependencies.get(`gold.${name}`) ?? []).every(grant) : grant(`bronze.${name}`);
  };
  return {
    status(grant, status) {
      if (grant === EVERYTHING) return status;
      const streams = Object.entries(status.streams)
        .filter(([name]) => STREAM_LAYERS.some((layer) => grant(`${layer}.${name}`)))
        .map(([name, stream]) => [name, grantedStream(grant, name, stream)] as const);
      const gold = Object.entries(status.gold)
        .filter(([name]) => grant(`gold.${name}`))
        .map(([name, table]) => [name, seesInputs(grant, `gold.${name}`) ? table : withoutInputs(table)] as const);
      const alerts = status.alerts.flatMap((alert) => {
        const { kind, table } = alert;
        if (table === null || !grant(table)) return [];
        return seesInputs(grant, table) ? alert : { kind, table, text: `${table} has the alert ${kind}. ${WITHHELD}` };
      });
      const shown = { streams: Object.fromEntries(streams), gold: Object.fromEntries(gold), alerts };
      return { running: status.running, ...shown, errors: [], notes: [], warnings: [] };
    },

    lineage(grant, { nodes, edges }) {
      // A source's id is `<kind>:<stream>`, and it goes with the bronze table that it feeds.
      const tableOf = (id: string): string => id.replace(/^\w+:/, 'bronze.');
      const shown = nodes.filter(({ id }) => grant(tableOf(id)));
      return {
        nodes: shown.map((node) =>
          seesInputs(grant, tableOf(node.id)) ? node : { ...node, steps: [], counts: undefined, path: undefined },
        ),
        edges: edges.filter(({ from, to }) => grant(tableOf(from)) && grant(tableOf(to))),
      };
    },

    contract(grant, contract) {
      if (seesInputs(grant, contract.table)) return contract;
      return { ...contract, sources: [], rules: { ...contract.rules, settings: {} } };
    },
  };
}

function grantedStream(grant: Grant, name: string, stream: StreamStatus): Partial<StreamStatus> {
  const shown = Object.entries(stream).filter(([key]) => {
    const layer = SHOWN_BY[key as keyof StreamStatus];
    return (layer ? [layer] : STREAM_LAYERS).every((each) => grant(`${each}.${name}`));
  });
  return { errors: withheld(stream.errors), ...Object.fromEntries(shown) };
}

function withoutInputs({
  description,
  rows,
  strategy,
  version,
  updated_at,
  warned,
  notices,
  waiting,
  errors,
}: GoldStatus): GoldStatus {
  const own = { description, rows, strategy, version, updated_at, warned, notices };
  return {
    ...own,
    reason: null,
    pieces: [],
    behind: [],
    waiting: waiting && WITHHELD,
    errors: withheld(errors),
    notes: [],
  };
}

/** A caller who may read a table is told that it is failing, even if the error text is withheld. */
function withheld(errors: readonly string[]): string[] {
  return errors.length > 0 ? [`It is failing. ${WITHHELD}`] : [];
}
