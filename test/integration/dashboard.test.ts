import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { folderWith, ROOT, startLakefeed } from '../support/cli.js';
import { installDebianPackages } from '../support/debian.js';
import { scratchFolder } from '../support/project.js';
import { xlsx } from '../support/workbook.js';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
const PATIENTLY = { timeout: 60_000 };
const MARKUP = '<img src=x onerror=alert(1)><b id=planted>bold';

let browser: Browser;

const onPath = (name: string) =>
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);

beforeAll(async () => {
  if (!onPath('chromium')) await installDebianPackages('chromium', 'fonts-dejavu-core');
  browser = await chromium.launch({ executablePath: onPath('chromium'), args: QUIET });
});

afterAll(() => browser?.close());

/** `lakefeed run` on a project, and a page on its dashboard. `faults` gathers all that the page should never do. */
async function watch(dir: string, options: BrowserContextOptions = {}) {
  const service = startLakefeed(['run', '--port', '0'], { cwd: dir });
  const [url] = await service.printed(/http:\/\/127\.0\.0\.1:\d+/);
  await service.printed(/Watching/);
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  page.setDefaultTimeout(PATIENTLY.timeout);
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
  page.on('request', (request) => request.url().includes(url) || faults.push(`asked for ${request.url()}`));
  const visit = async (path: string, landmark: string) => {
    await page.goto(`${url}/#${path}`);
    await page.getByText(landmark).first().waitFor();
    await page.waitForFunction(() => !document.body.innerText.includes('Loading…'));
  };
  return { service, url, page, faults, visit };
}

const shown = (page: Page, selector: string) => expect.poll(() => page.locator(selector).allInnerTexts(), PATIENTLY);
const count = (table: string) => `[data-node="${table}"] .count`;

test('a dropped file changes the counts with no reload, and a stopped server is noticed', async () => {
  const dir = folderWith({
    'lakefeed.yaml': `
      streams: { orders: { required: [qty], expect: { small: qty < 10 }, watermark: { column: seen, delay: 1h } } }
      gold: { by_id: { sql: "select id, sum(qty) as qty from silver.orders group by id" } }`,
    'landing/orders/1.csv': 'id,qty,seen\n1,2,2025-03-01 10:00\n',
  });
  const { service, page, faults, visit } = await watch(dir);
  await visit('/', 'From sources to gold');
  await shown(page, count('gold.by_id')).toEqual(['1']);
  await page.evaluate(() => (document.body.dataset.same = 'page'));

  const rows = ['2,3', '2,3', '3,', '4,50', '5,1'].map((row) => `${row},2025-03-01 12:00\n`).join('');
  writeFileSync(join(dir, 'landing/orders/2.csv'), `id,qty,seen\n${rows}`);
  writeFileSync(join(dir, 'landing/orders/3.csv.gz'), Buffer.from([0x1f, 0x8b, 8, 0, 1]));
  await shown(page, `${count('bronze.orders')}, ${count('silver.orders')}, ${count('gold.by_id')}`).toEqual([
    '6',
    '3',
    '3',
  ]);
  await shown(page, '.outcomes li').toEqual([
    'Kept 3 50.0%',
    'Duplicate 1 16.7%',
    'Missing value 1 16.7%',
    'Failed a rule 1 16.7%',
  ]);
  await shown(page, '[data-node="silver.orders"]').toEqual([expect.stringContaining('watermark 2025-03-01 11:00 UTC')]);
  await shown(page, 'tbody tr').toContainEqual(expect.stringMatching(/orders\/2\.csv\s+csv\s+\d+ B\s+5\s+[\d.]+ m?s/));
  await shown(page, '[role=alert]').toEqual([expect.stringContaining('orders/3.csv.gz')]);
  expect(await page.evaluate(() => document.body.dataset.same)).toBe('page');

  expect((await service.stop()).status).toBe(0);
  await shown(page, '.connection').toEqual(['Offline']);
  expect(await page.locator(count('silver.orders')).innerText()).toBe('3');
  expect(faults).toEqual([]);
});

test('a refused config and an alert show until they are over', async () => {
  const config = 'streams: { orders: { required: [qty], max_quarantined: 10% } }\n';
  const dir = folderWith({ 'lakefeed.yaml': config, 'landing/orders/1.csv': 'id,qty\n1,2\n2,\n' });
  const { page, faults, visit } = await watch(dir);
  await visit('/', 'From sources to gold');
  await shown(page, '.notice').toEqual([expect.stringContaining('quarantine: 1 of the 2 rows')]);
  writeFileSync(join(dir, 'landing/orders/2.csv'), 'id,qty\n3,1\n');
  await shown(page, '.notice').toEqual([]);

  writeFileSync(join(dir, 'lakefeed.yaml'), config.replace('required', 'requierd'));
  await shown(page, '.notice').toEqual([expect.stringContaining('Did you mean "required"')]);
  writeFileSync(join(dir, 'lakefeed.yaml'), config);
  await shown(page, '.notice').toEqual([]);
  expect(faults).toEqual([]);
});

test('markup in data, in file names and in errors stays text, in tooltips too', async () => {
  const dir = folderWith({
    'lakefeed.yaml': `
      streams: { notes: { columns: { n: int } } }
      gold: { broken: { sql: "select note::int as n from silver.notes" } }
      chart_filters: [note]
      charts:
        bar: { kind: bar, sql: "select note, note as again, n from silver.notes" }
        pie: { kind: pie, sql: "select note, n from silver.notes" }
        box: { kind: box, sql: "select note, n from silver.notes" }`,
    [`landing/notes/${MARKUP}.csv`]: `note,n\n${MARKUP},1\n${MARKUP},9\nx,${MARKUP}\n`,
  });
  const { page, faults, visit } = await watch(dir, { viewport: { width: 1500, height: 900 } });
  const planted = () => page.locator('#planted, img[src=x]').count();
  const tables = ['silver/notes', 'silver/notes/profile', 'quarantine/notes'].map((path) => `/tables/${path}`);
  for (const path of ['/', '/files', ...tables]) {
    await page.goto('about:blank');
    await visit(path, MARKUP);
    expect(await planted(), path).toBe(0);
  }

  await visit('/charts', 'Pie');
  // Over the bar, on the ring, and inside the box.
  for (const [name, across] of [
    ['Bar', 0.6],
    ['Pie', 0.66],
    ['Box', 0.65],
  ] as const) {
    const chart = page.getByRole('img', { name });
    await chart.locator('canvas').waitFor();
    const { width, height } = (await chart.boundingBox())!;
    await chart.hover({ position: { x: width * across, y: height * 0.45 } });
    await chart.locator('.tip strong', { hasText: MARKUP }).waitFor();
  }
  expect([await planted(), faults]).toEqual([0, []]);
});

test('a token is asked for, and shows only its tables', async () => {
  const dir = folderWith({
    'lakefeed.yaml': `
      server: { tokens: [{ token: reader, tables: [gold.open] }] }
      gold: { open: { sql: select id from silver.payroll }, closed: { sql: select * from silver.payroll } }`,
    'landing/payroll/1.csv': 'id,secret\n9007199254740993,hush\n',
  });
  const { page, faults, visit } = await watch(dir);
  const signIn = async (token: string) => {
    await page.getByLabel('Token').fill(token);
    await page.getByRole('button', { name: 'Sign in' }).click();
  };
  await visit('/', 'needs a token');
  await signIn('wrong');
  await page.getByText('not accepted').waitFor();
  await signIn('reader');
  await shown(page, '[data-node] .name').toEqual(['open']);
  expect(await page.content()).not.toMatch(/payroll|closed/);

  await page.locator('[data-node]').click();
  await shown(page, 'tbody td').toEqual(['9007199254740993']);
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()]);
  expect(readFileSync(await download.path(), 'utf8')).toBe('\ufeffid\r\n9007199254740993\r\n');
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByText('needs a token').waitFor();
  expect(faults).toEqual([]);
});

test('on the car-sales example, charts share their filters, and pages suit a phone and a screen reader', async () => {
  const dir = scratchFolder();
  cpSync(join(ROOT, 'examples/car-sales'), dir, { recursive: true });
  const { page, faults, visit } = await watch(dir, { viewport: { width: 375, height: 800 } });
  const pages = {
    '/': 'Where the rows went',
    '/tables': 'ready to use',
    '/files': 'Newest first',
    '/tables/quarantine/car_sales': 'Why rows were rejected',
    '/tables/silver/car_sales/schema': 'From bronze to silver',
    '/tables/gold/sales/profile': 'Correlations',
    '/tables/gold/sales/contract': 'Terms',
    '/tables/gold/sales/history': 'Latest versions',
    '/tables/gold/sales/plan': 'How it is kept up to date',
    '/charts': 'Sales forecast',
  };
  const backgrounds = new Set();
  for (const [path, landmark] of Object.entries(pages)) {
    await visit(path, landmark);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(375);
    if (!(await page.evaluate(() => 'axe' in window))) await page.evaluate(axe.source);
    for (const colorScheme of ['light', 'dark'] as const) {
      await page.emulateMedia({ colorScheme });
      await page.locator(`html[data-theme=${colorScheme}]`).waitFor();
      backgrounds.add(await page.evaluate(() => getComputedStyle(document.body).backgroundColor));
      const { violations } = (await page.evaluate(
        "axe.run({ runOnly: ['wcag2a', 'wcag2aa'], preload: false })",
      )) as axe.AxeResults;
      expect(
        violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
        `${path} ${colorScheme}`,
      ).toEqual([]);
    }
  }
  expect(backgrounds.size).toBe(2);

  await expect.poll(() => page.locator('.card canvas').count(), PATIENTLY).toBe(await page.locator('.card').count());
  await page.locator('.card', { hasText: 'Top companies' }).getByRole('button', { name: 'Data' }).click();
  await shown(page, 'tbody tr').toHaveLength(8);
  await page.getByLabel('company name').selectOption('Volvo');
  await shown(page, 'tbody td:first-child').toEqual(['Volvo']);
  expect(faults).toEqual([]);
});

test('a gold table shows its description, its pieces and the step that starts over', async () => {
  const dir = folderWith({
    'lakefeed.yaml': `gold:
      best:
        description: The <b>best</b> seller
        sql: select id, sum(qty) as qty from silver.orders group by id order by qty desc limit 1`,
    'landing/orders/1.csv': 'id,qty\n1,2\n',
  });
  const { page, faults, visit } = await watch(dir);
  await visit('/tables/gold/best/plan', 'How it is kept up to date');
  await shown(page, '.heading + p').toEqual(['The <b>best</b> seller']);
  await shown(page, '.card dd').toEqual(['in pieces', expect.stringContaining('the last step starts over')]);
  await shown(page, '.card td').toEqual(['1', 'totals of silver.orders by id', 'accumulate', expect.any(String)]);
  expect(faults).toEqual([]);
});

test("a file dropped on the page shows what became of its rows, and another site's page can post none", async () => {
  const dir = folderWith({
    'lakefeed.yaml':
      'streams: { orders: { upload: { max_size: 100kB }, required: [qty], settle: 100ms }, prices: { upload: true } }',
  });
  const { page, url, faults, visit } = await watch(dir);
  await visit('/', 'Drop files here');
  const rows = [
    ['Orders of March'],
    [],
    ['Id', 'Qty'],
    [1, 2],
    [1, 2],
    [2],
    [3, 4],
    ['Total', { f: 'SUM(B4:B7)', v: 8 }],
  ];
  const path = join(scratchFolder(), 'March <b>.xlsx');
  writeFileSync(path, xlsx({ March: rows }));

  // As the system does it, with a real file.
  const devtools = await page.context().newCDPSession(page);
  const drag = (type: 'dragEnter' | 'dragOver' | 'drop') =>
    devtools.send('Input.dispatchDragEvent', {
      type,
      x: 400,
      y: 400,
      data: { items: [], files: [path], dragOperationsMask: 1 },
    });
  await drag('dragEnter');
  await page.locator('.drop-zone.over').waitFor();
  await drag('dragOver');
  await drag('drop');
  await page.getByLabel('Choose the stream for March <b>.xlsx').selectOption('orders');
  await shown(page, '.uploads .outcomes li').toEqual([
    'Kept 2 40.0%',
    'Duplicate 1 20.0%',
    'Missing value 1 20.0%',
    'Total or footer 1 20.0%',
  ]);
  await page.getByText('Note: line 3 was taken for the header').waitFor();

  await page.locator('.uploads input').setInputFiles([
    { name: 'large.csv', mimeType: 'text/csv', buffer: Buffer.alloc(200_000, 'a\n') },
    { name: 'two.xlsx', mimeType: '', buffer: xlsx({ A: [['Id'], [1]], B: [['Sku'], ['a']] }) },
  ]);
  await shown(page, '.uploads li > p.bad').toEqual([
    expect.stringContaining('sheets that differ'),
    expect.stringContaining('larger than the limit'),
  ]);
  await page.evaluate(axe.source);
  expect(await page.evaluate('axe.run(".uploads").then(({ violations }) => violations.map(({ id }) => id))')).toEqual(
    [],
  );
  expect(faults).toEqual([]);

  const form = `<form method=post enctype=text/plain action="${url}/api/streams/orders"><input name=id value=1><button>Go</button></form>`;
  const other = createServer((_, response) => response.setHeader('content-type', 'text/html').end(form));
  await new Promise<void>((resolve) => other.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void other.close());
  await page.goto(`http://127.0.0.1:${other.address().port}/`);
  await page.evaluate(
    (to) => fetch(to, { method: 'POST', mode: 'no-cors', body: 'id\n9\n' }).then(String, String),
    `${url}/api/streams/orders`,
  );
  await page.getByText('Go').click();
  await page.getByText("Another site's page may not upload").waitFor();
  expect(readdirSync(join(dir, 'landing/orders'))).toHaveLength(2);
});
