import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { compressSync } from 'lz4-napi';
import { describe, expect, test } from 'vitest';
import { expansionMeter } from '../../src/decode/bytes/meter.js';
import { engine, scratchFolder } from '../support/project.js';
import { decode, refusal, rows, zip } from './support.js';

const table = (...cities) => `id,city\n${cities.map((city, index) => `${index},${city}\n`).join('')}`;
const cities = async (bytes, read) => (await rows(bytes, read)).map(({ city }) => city);

describe('encodings', () => {
  test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le'])('%s with its mark, whatever is set', async (encoding) => {
    const bytes = iconv.encode(table('Málaga 😀'), encoding, { addBOM: true });
    expect(await cities(bytes, { chunk: 3, encoding: 'latin1' })).toEqual(['Málaga 😀']);
  });

  test.each([
    ['utf-16le', ['Málaga']],
    ['utf-16be', ['Málaga']],
    ['windows-1252', ['Málaga', 'São João', '5 €', 'l’été', 'm³', '£5', 'ÅÄÖ']],
    ['windows-1252', ['Málaga', 'Tromsø', 'Genève', '€€€€']],
    ['windows-1250', ['Łódź', 'Białystok', 'Elbląg']],
    ['windows-1250', ['Dvořák', 'Plzeň', 'České Budějovice', 'Přerov']],
    ['windows-1254', ['Şanlıurfa', 'Muğla', 'Diyarbakır', 'Eskişehir']],
    ['windows-1252', ['Þórshöfn', 'Ísafjörður', 'Mývatn']],
    ['macintosh', ['Málaga', 'Zürich', 'Orléans']],
    ['cp850', ['Zürich', 'Orléans', 'Köln']],
    ['windows-1251', ['Москва', 'Нижний Новгород', 'Ростов на Дону', 'Новосибирск']],
    ['shift_jis', ['東京都の港区', 'さいたま市', '大阪府のなんば', 'つくば市']],
    ['gb18030', ['北京市的中心', '上海是一个大城市', '我们在中国']],
  ])('%s is detected in %j', async (encoding, names) => {
    expect(await cities(iconv.encode(table(...names), encoding))).toEqual(names);
  });

  test('a code page that shows only late is still found, and is reported as a guess', async () => {
    const bytes = iconv.encode(table(...Array(500).fill('Oslo'), 'Málaga'), 'windows-1252');
    const { rows: found, notices } = await decode(bytes, { chunk: 16 });
    expect(found.at(-1).city).toBe('Málaga');
    expect(notices.map(({ message }) => message)).toEqual([
      expect.stringMatching(/windows-1252.*"Málaga".*read\.encoding/),
    ]);
  });

  test('one word of another script is too little to go by', async () => {
    expect(await refusal(iconv.encode(table('疵搞敌迹'), 'gbk'))).toMatch(/too little text.*read\.encoding/);
  });

  test('the setting decides, and an unknown one is named', async () => {
    expect(await cities(iconv.encode(table('Ω'), 'windows-1253'), { encoding: 'windows-1253' })).toEqual(['Ω']);
    expect(await refusal(table('x'), { encoding: 'klingon' })).toMatch(/"klingon" is not a known encoding/);
  });

  test('a damaged byte in UTF-8 costs its row, and is kept', async () => {
    const found = await rows(
      Buffer.concat([Buffer.from(table('Málaga', 'Zürich')), Buffer.from('2,K\xf6ln\n', 'latin1')]),
    );
    expect(found).toMatchObject([{ city: 'Málaga' }, { city: 'Zürich' }, { city: null, _raw: '2,K\\xF6ln' }]);
  });
});

describe('compression', () => {
  test('gzip is known by its content, and may have several members', async () => {
    expect(await cities(Buffer.concat([gzipSync(table('Oslo')), gzipSync('1,Lima\n')]))).toEqual(['Oslo', 'Lima']);
  });

  test('a zip gives its tables in natural order, wherever their names point', async () => {
    const archive = zip({
      '10.json': '[{"city": "Pune"}]',
      '2.csv.gz': gzipSync(table('Lima')),
      '../../1.csv': table('Oslo'),
      'README.txt': 'About this export',
      '__MACOSX/._2.csv': '\0\x05',
    });
    const { rows: found, shapes, skipped } = await decode(archive);
    expect(found.map(({ city }) => city)).toEqual(['Oslo', 'Lima', 'Pune']);
    expect(shapes.map(({ member }) => member)).toEqual(['../../1.csv', '2.csv.gz', '10.json']);
    expect(skipped).toEqual([expect.stringContaining('README.txt')]);
  });

  test('expansion is free up to a size, and then limited to a ratio', () => {
    const small = expansionMeter(1000, 200);
    small(256 * 2 ** 20);
    expect(() => small(1)).toThrow('200 times its size');
    expect(() => expansionMeter(2 ** 30, 200)(100 * 2 ** 30)).not.toThrow();
  });
});

const damaged = (bytes, at) => Buffer.from(bytes).fill(0x58, at, at + 1);
const bomb = zip({ 'a.csv': table('Oslo') });
bomb.writeUInt16LE(8, bomb.indexOf('PK\x01\x02') + 10);
bomb.writeUInt32LE(2 ** 31, bomb.indexOf('PK\x01\x02') + 24);

test.each([
  [/gzip data is cut short/, gzipSync(table('Oslo')).subarray(0, -6)],
  [/gzip data is damaged/, damaged(gzipSync(table('Oslo')), 12)],
  [/zip archive is cut short/, zip({ 'a.csv': table('Oslo') }).subarray(0, -9)],
  [/in a.csv.*wrong checksum/, damaged(zip({ 'a.csv': table('Oslo') }), 46)],
  [/in b.json.*cut short/, zip({ 'a.csv': table('Oslo'), 'b.json': '[{' })],
  [/read.max_expansion/, bomb],
  [/archive inside an archive/, zip({ 'a.zip': zip({ 'a.csv': table('Oslo') }) })],
  [/no workbook/, zip({ '[Content_Types].xml': '' })],
  [/web page/, '<!DOCTYPE html>\n<title>502</title>\n'],
  [/binary/, Buffer.from(Array.from({ length: 500 }, (_, n) => (n * 37) % 256))],
  [/Parquet file is cut short/, 'PAR1\x15\x04\x15'],
])('refused: %s', async (cause, content) => expect(await refusal(content)).toMatch(cause));

describe('Parquet', () => {
  const parquet = async (query) => {
    const path = join(scratchFolder(), 'a.parquet');
    await engine.session((session) => session.run(`copy (${query}) to '${path}'`));
    return readFileSync(path);
  };

  test('values become text with nothing lost', async () => {
    const bytes = await parquet(`select 9100000000000000001 as "TripID", 1.10::decimal(9,2) as fare, 0.1::float as tip,
      timestamptz '2025-03-04 10:15:00.5+02' as "at", {a: 1} as place, [1, 2] as stops, null::date as "day"`);
    expect(await rows(bytes)).toEqual([
      {
        trip_id: '9100000000000000001',
        fare: '1.10',
        tip: '0.1',
        at: '2025-03-04 08:15:00.5Z',
        place: '{"a":1}',
        stops: '[1,2]',
        day: null,
        _nested: 'place',
      },
    ]);
  });

  test("Hadoop's LZ4, in frames, is read although the engine lacks it", async () => {
    const frame = (part) => {
      const packed = compressSync(Buffer.from(part)).subarray(4);
      return [Buffer.from(Uint32Array.of(packed.length, part.length).buffer).reverse(), packed];
    };
    const LZ4 = (page) => Buffer.concat([...frame(page.subarray(0, 3)), ...frame(page.subarray(3))]);
    const data = Array.from({ length: 3000 }, (_, n) => (n % 7 ? `0${n % 50}` : null));
    const options = { columnData: [{ name: 'zip', data }], codec: 'LZ4', compressors: { LZ4 }, rowGroupSize: 2000 };
    expect((await rows(Buffer.from(parquetWriteBuffer(options)))).map(({ zip }) => zip)).toEqual(data);
    const lzo = parquetWriteBuffer({ ...options, codec: 'LZO', compressors: { LZO: LZ4 } });
    expect(await refusal(Buffer.from(lzo))).toMatch(/compressed with LZO/);
  });

  test('a damaged page fails the file', async () => {
    const bytes = await parquet('select range::varchar as id from range(1000)');
    expect(await refusal(bytes.fill(0xff, 20, 200))).toMatch(/not a Parquet file that can be read/);
  });
});
