// These types are written to the lake with JSON.stringify, as they stand. Renaming or removing a member still compiles,
// but changes the stored format: see docs/formats.md. A new member must be optional, and is then added here.
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const ALERT_KINDS = 'failed_file | failing | quarantine | schema | stale';

const STORED = [
  [
    'delta/change.ts',
    'Change',
    {
      operation: 'string',
      'layout?': { fields: ['Field'], partitionBy: ['string'] },
      'properties?': '{ readonly [x: string]: string; }',
      'description?': 'string',
      'deletionVectors?': 'boolean',
      'add?': ['AddFile'],
      'remove?': ['AddFile'],
      'txns?': '{ readonly [x: string]: number; }',
      'dataChange?': 'boolean',
      'sameRows?': ['string'],
      'info?': 'JsonObject',
    },
  ],
  [
    'lake/outbox-entry.ts',
    'StoredOutboxEntry',
    { table: 'string', change: 'Change', 'replace?': 'boolean', 'kept?': ['AddFile'], 'propertiesFile?': 'string' },
  ],
  ['maintenance/catalog/pending.ts', 'CatalogChange', { kind: 'gold | stream', name: 'string', 'to?': 'string' }],
  ['lake/stored/events.ts', 'Loss', { file: 'string', rows: 'number', rejected: 'number' }],
  [
    'alerts/state.ts',
    'AlertState',
    {
      since: 'number',
      firing: [{ kind: ALERT_KINDS, table: 'string', 'witness?': { at: 'number', place: 'string' } }],
      seen: '{ readonly [x: string]: number; }',
      unsent: [
        { at: 'string', id: 'string', kind: ALERT_KINDS, state: 'firing | resolved', table: 'string', text: 'string' },
      ],
      'sender?': { host: 'string', id: 'string', pid: 'number', until: 'number' },
    },
  ],
  ['lake/stage.ts', 'OutboxEntry', { table: 'string', change: 'Change', 'replace?': 'boolean', 'kept?': ['AddFile'] }],
  [
    'sources/kafka/publish/intents.ts',
    'Intent',
    {
      publication: 'number',
      attempt: 'string',
      topic: 'string',
      ranges: [{ partition: 'number', from: 'number', to: 'number' }],
      change: 'Change',
      'companion?': 'OutboxEntry',
      metrics: { rows_in: 'number', rows_out: 'number' },
    },
  ],
  [
    'silver/state.ts',
    'Decisions',
    {
      incoming: [{ name: 'string', paths: ['readonly [string, ...string[]]'], 'rescued?': 'true', 'whole?': 'true' }],
      'headers?': '{ readonly [x: string]: string; }',
      learned: [
        {
          name: 'string',
          'type?': 'bigint | boolean | date | decimal(,) | double | string | timestamp',
          'provisional?': 'true',
          'long?': 'true',
          'uneven?': 'true',
          'habit?': ', | . | day-first | month-first',
        },
      ],
      changes: [
        {
          at: 'string',
          column: 'string',
          change: 'added | kept as text | rescued | typed | widened',
          message: 'string',
          'file?': 'string',
        },
      ],
      'edition?': 'number',
      'deciders?': ['number'],
      'notices?': [{ key: 'string', message: 'string', 'setting?': 'string', 'file?': 'string' }],
    },
  ],
  [
    'sources/landing/load.ts',
    'StoredPosition',
    {
      layout: 'string',
      offset: 'number',
      'open?': 'number',
      'encoding?': 'string',
      'inOtherTable?': 'boolean',
      'waiting?': 'boolean',
    },
  ],
  [
    'sources/database/position.ts',
    'Position',
    {
      table: 'string',
      cursor: 'string',
      key: ['string'],
      sweep: {
        part: 'done | nulls | window',
        'floor?': 'string',
        'top?': 'string',
        'nextFloor?': 'string',
        'after?': ['string'],
      },
      'origin?': { address: 'string', 'server?': 'string' },
      'generation?': 'number',
    },
  ],
];

const pathOf = (file) => join(import.meta.dirname, '../../src', file);
const program = ts.createProgram(
  STORED.map(([file]) => pathOf(file)),
  { strict: true, module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [] },
);
const checker = program.getTypeChecker();

/** Types that another row of the table, or the Delta protocol, pins. */
const PINNED_ELSEWHERE = ['Change', 'OutboxEntry', 'AddFile', 'Field', 'JsonObject'];

function shapeOf(type, isRoot = false) {
  const name = type.aliasSymbol?.name ?? type.symbol?.name;
  if (!isRoot && PINNED_ELSEWHERE.includes(name)) return name;
  if (type.isUnion() && type.types.every((one) => one.flags & ts.TypeFlags.TemplateLiteral)) return 'string';
  if (checker.isArrayType(type)) return [shapeOf(checker.getTypeArguments(type)[0])];
  if (type.isUnion() && type.types.every((one) => one.isStringLiteral() || one.texts)) {
    return type.types
      .map(({ value, texts }) => value ?? texts.join(''))
      .sort()
      .join(' | ');
  }
  const members = type.flags & ts.TypeFlags.Object && !checker.isTupleType(type) ? type.getProperties() : [];
  if (members.length === 0) return checker.typeToString(type, undefined, ts.TypeFormatFlags.InTypeAlias);
  return Object.fromEntries(
    members.map((member) => [
      member.name + (member.flags & ts.SymbolFlags.Optional ? '?' : ''),
      shapeOf(checker.getNonNullableType(checker.getTypeOfSymbol(member))),
    ]),
  );
}

test.each(STORED)('%s: %s is stored as before', (file, name, stored) => {
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(pathOf(file))));
  const symbol = exported.find((one) => one.name === name);
  expect(shapeOf(checker.getDeclaredTypeOfSymbol(symbol), true)).toEqual(stored);
});
