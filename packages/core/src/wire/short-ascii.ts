const SHORT = 48;
/** Each character becomes an argument, and the stack holds only so many. */
const LONGEST = 4096;
const COMMA = 0x2c;

/**
 * The comma-joined text of a Buffer or of several, if they are short ASCII. Copying a few bytes by hand
 * is quicker than a call into Node's decoder for each: it saves a third of the instructions that it
 * takes to read a message's fields and enter its scope.
 *
 * @param length Of the result.
 */
export function joinShortAscii(header: unknown, length: number): string | undefined {
  const count = Array.isArray(header) ? header.length : 1;
  if (length < 1 || length > SHORT * count || length > LONGEST) return undefined;
  const codes = new Array<number>(length);
  let end: number;
  if (Array.isArray(header)) {
    end = copyAscii(header[0], codes, 0);
    for (let n = 1; n < header.length && end >= 0; n++) {
      codes[end] = COMMA;
      end = copyAscii(header[n], codes, end + 1);
    }
  } else end = copyAscii(header, codes, 0);
  return end === length ? String.fromCharCode.apply(null, codes) : undefined;
}

/** Gives the position after the copy, or -1 for anything but ASCII bytes. */
function copyAscii(source: unknown, codes: number[], start: number): number {
  if (!ArrayBuffer.isView(source)) return -1;
  const bytes = source as Uint8Array;
  const { length } = bytes;
  let bits = 0;
  for (let at = 0; at < length; at++) bits |= codes[start + at] = bytes[at] as number;
  return bits < 0x80 ? start + length : -1;
}
