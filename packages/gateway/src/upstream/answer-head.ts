import { endToEnd, findLine, type HeaderLines } from '../http/header-lines.js';

export interface Head {
  status: number;
  reason: string;
  lines: HeaderLines;
}

/** The headers of an answer that are meant for the caller, with the upstream's own bytes. */
export function linesOf(raw: readonly (Buffer | string)[]): HeaderLines {
  const all = raw.map((part) => (typeof part === 'string' ? part : part.toString('latin1')));
  const coding = findLine(all, 'transfer-encoding');
  if (coding >= 0 && all[coding + 1]?.trim().toLowerCase() !== 'chunked') {
    throw new Error('The answer has a Transfer-Encoding other than chunked.');
  }
  const lines = endToEnd(all);
  // Node decodes a Content-Disposition that follows Content-Length, and then garbles or refuses it.
  const length =
    findLine(lines, 'content-disposition') < 0 ? -1 : findLine(lines, 'content-length');
  if (length >= 0) lines.push(...lines.splice(length, 2));
  return lines;
}

/** undici decodes the reason phrase as UTF-8, so any but ASCII is taken from the answer's bytes. */
export function reasonOf(decoded: string, start: Buffer | undefined): string {
  if (!/[^ -~]/.test(decoded)) return decoded;
  return /^\S+ \d+ ([\t -~\x80-\xff]*)/.exec(start?.toString('latin1') ?? '')?.[1] ?? '';
}
