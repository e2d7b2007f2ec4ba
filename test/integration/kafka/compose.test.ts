import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { BIN, ROOT } from '../../support/cli.js';
import { installDebianPackages } from '../../support/debian.js';

test('docker-compose accepts the compose file, which mounts the three folders and points at its broker', async () => {
  await installDebianPackages('docker-compose');
  const { kafka, lakefeed } = parse(
    execFileSync('docker-compose', ['config'], { cwd: ROOT, encoding: 'utf8' }),
  ).services;
  expect(kafka.image).toMatch(/^apache\/kafka:\d/);
  expect(kafka.environment.KAFKA_ADVERTISED_LISTENERS).toContain(`//${lakefeed.environment.LAKEFEED_KAFKA_BROKERS}`);
  for (const folder of ['landing', 'lake', 'checkpoints']) {
    expect(JSON.stringify(lakefeed.volumes)).toContain(`/project/${folder}`);
    expect(existsSync(join(ROOT, folder))).toBe(true);
  }
});

test("the image's command is the package's", () => {
  expect(readFileSync(join(ROOT, 'Dockerfile'), 'utf8')).toContain(`/app/${relative(ROOT, BIN)} `);
});
