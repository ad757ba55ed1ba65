import { readFileSync } from 'node:fs';
import { TemplateError } from './template-error.js';

/** Reads UTF-8, or UTF-16 with a byte-order mark. A code page cannot be told, so it is refused. */
export function readText(file: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new TemplateError(`Cannot read ${file} (${code}). Check the path.`, { cause });
  }
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text.replace(/\r\n?/g, '\n');
  } catch {
    // Reported below.
  }
  throw new TemplateError(`${file} is not UTF-8 text. Save it as UTF-8.`);
}
