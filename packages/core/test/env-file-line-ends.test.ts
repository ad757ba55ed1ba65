import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';

const READ = `require('@ctx/core/adapter').extract({ 'tenant-id': 't1' }).firstValue('tenant-id')`;

function start(lines, { end = '\r', byFlag = true, env = {} } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'ctx-env-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, '.env');
  writeFileSync(file, lines.join(end) + end);
  const args = byFlag
    ? [`--env-file=${file}`, '-p', READ]
    : ['-p', `process.loadEnvFile(${JSON.stringify(file)}), ${READ}`];
  return spawnSync(process.execPath, args, { cwd: import.meta.dirname, env, encoding: 'utf8' });
}

it.each([
  ['another variable', ['KEY=hunter2', 'METADATA_FIELDS=tenant-id'], true],
  ['another variable, by loadEnvFile', ['KEY=hunter2', 'METADATA_FIELDS=tenant-id'], false],
  ['a comment', ['# The fields', 'METADATA_FIELDS=tenant-id'], true],
  ['a quoted value', ['METADATA_FIELDS="tenant-id"', 'METADATA_DESTINATIONS=orders'], true],
  ['one of ours', ['METADATA_FIELDS=tenant-id', 'KEY=hunter2'], false],
])('names bare carriage returns after %s, and shows no value', (_, lines, byFlag) => {
  const { stderr } = start(lines, { byFlag });
  expect(stderr).toContain('Save the file with LF or CRLF');
  expect(stderr).not.toContain('hunter2');
});

it('says nothing of CRLF, or of a variable in the command of an npm script', () => {
  const env = { npm_lifecycle_script: 'METADATA_CHECK_LEAKS=1 vitest && node .' };
  const lines = ['# METADATA_CHARSET=ascii', 'METADATA_FIELDS=tenant-id'];
  expect(start(lines, { end: '\r\n', env })).toMatchObject({ stdout: 't1\n', stderr: '' });
});
