import { readFileSync } from 'node:fs';
import { readConfig } from './config-file.js';
import type { ConfigFile } from './config.js';
import type { LineMistake } from './yaml-file.js';

export function errorOf(file: string, mistakes: readonly LineMistake[]): Error {
  return new Error(mistakes.map(({ line, message }) => `${file}:${line}: ${message}`).join('\n'));
}

/** Reads and checks a file, or throws all its mistakes. */
export function readConfigFile(file: string): ConfigFile {
  const result = readConfig(read(file));
  if (result.mistakes) throw errorOf(file, result.mistakes);
  return result;
}

function read(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const message = `${file} cannot be read (${code}). Give the path of a YAML file; --help shows one.`;
    throw new Error(message, { cause });
  }
}
