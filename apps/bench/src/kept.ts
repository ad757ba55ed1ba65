import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { Measurement } from './measurement.js';

/** One suite's samples on one Node version, kept so that a later run can write them. */
export interface Kept {
  hardware: string;
  commit: string;
  measurements: Measurement[];
}

const FOLDER = new URL('../../../.cache/bench/', import.meta.url);

const fileOf = (node: string, suite: string) =>
  new URL(`${node}-${suite.replace(':', '-')}.json`, FOLDER);

export function keep(node: string, suite: string, kept: Omit<Kept, 'commit'>): void {
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(fileOf(node, suite), JSON.stringify({ ...kept, commit: commit() }));
}

export function recall(node: string, suite: string): Kept | undefined {
  const file = fileOf(node, suite);
  return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as Kept) : undefined;
}

export function forget(node: string, suite: string): void {
  rmSync(fileOf(node, suite), { force: true });
}

function commit(): string {
  try {
    const args = ['describe', '--always', '--dirty'];
    return execFileSync('git', args, { encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return 'an unknown commit';
  }
}
