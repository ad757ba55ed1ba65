import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Document, Pair, Scalar, YAMLError, YAMLMap } from 'yaml';
import { dataOf } from './yaml-data.js';

/** A mistake in a file; lines count from 1. */
export interface LineMistake {
  line: number;
  message: string;
}

export interface YamlFile {
  /** Every scalar is text, so that the tenant `007` or `no` stays what it is. */
  data: unknown;
  mistakes: LineMistake[];
  /** The line of the key or item at `path`, or of the nearest one above it that exists. */
  lineOf(path: readonly PropertyKey[]): number;
}

const QUOTE = 'Put a value in quotes if it starts with *, {, [ or @, or holds ": ".';
const INDENT = 'Indent the keys of one block alike, with a colon and a space after each.';
const FIXES: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_DQ_ESCAPE: 'Put a regex in single quotes.',
  BAD_INDENT: INDENT,
  MULTILINE_IMPLICIT_KEY: INDENT,
  TAG_RESOLVE_FAILED: 'Write !env NAME for one variable, or put the value in quotes.',
  MULTIPLE_DOCS: 'Remove this line.',
};

/** Notepad and PowerShell save UTF-16, with or without a byte-order mark. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  let encoding = 'utf-8';
  if (first === 0xfe || first === 0) encoding = 'utf-16be';
  else if (first === 0xff || second === 0) encoding = 'utf-16le';
  return new TextDecoder(encoding)
    .decode(bytes)
    .replace(/\r\n?/g, '\n')
    .replace(/^[ \xa0]+/gm, (indent) => ' '.repeat(indent.length));
}

function scalarMistake(text: string): string | undefined {
  if (text.includes('\ufffd')) return 'This is not UTF-8. Save the file as UTF-8.';
  if (/^[‘’“”„]|[‘’“”]$/.test(text)) return 'These are typographic quotes. Use " or \'.';
  if (/[\xa0\u200b\ufeff]/.test(text)) return 'This has an invisible character. Type it again.';
  if (/\$\{\w/.test(text)) return 'Variables are not expanded. Write !env NAME as the whole value.';
  return undefined;
}

const ENV = '!env';

/** Puts the variable's text in place of its name, or gives the reason why it cannot. */
function takeFromEnvironment(node: Scalar): string | undefined {
  const name = String(node.value);
  if (!/^[a-z_]\w*$/i.test(name)) return 'Write the name of one variable, as in !env ORDERS_URL.';
  const text = Object.hasOwn(process.env, name) ? process.env[name]?.trim() : undefined;
  node.value = text;
  if (text) return undefined;
  const state = text === undefined ? 'not set' : 'empty';
  return `The environment variable ${name} is ${state}. Set it, or write the value here.`;
}

export function readYaml(bytes: Uint8Array): YamlFile {
  const lineCounter = new LineCounter();
  const text = decode(bytes);
  const document = parseDocument(text, {
    lineCounter,
    schema: 'failsafe',
    customTags: [{ tag: ENV, resolve: (name: string) => name }],
    // `dataOf` finds a repeated key, and much faster.
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'error',
  });
  const lineAt = (offset = 0) => lineCounter.linePos(offset).line || 1;
  const mistakes: LineMistake[] = [];
  const report = (offset: number | undefined, message: string | undefined) => {
    if (message) mistakes.push({ line: lineAt(offset), message });
  };

  // The errors after the first mostly follow from it.
  const [error] = [...document.errors, ...document.warnings];
  const fence = text.search(/^```/m);
  if (fence >= 0) report(fence, 'This is a Markdown code fence. Remove the lines with ```.');
  else if (error) {
    const fix = FIXES[error.code] ?? `${INDENT} ${QUOTE}`;
    report(error.pos[0], `${error.message.replace(/; please.*/, '')}. ${fix}`);
  }
  const isParsed = mistakes.length === 0;
  const data = dataOf(document.contents, {
    unknownAlias: `YAML takes this for an alias. ${QUOTE}`,
    report: (node, message) => isParsed && report(node?.range?.[0], message),
    scalar(node, isValue) {
      const isVariable = node.tag === ENV;
      const mistake = isVariable ? takeFromEnvironment(node) : scalarMistake(node.source ?? '');
      report(node.range?.[0], mistake);
      const mayBeNull = isValue && !isVariable && node.type === 'PLAIN';
      return mayBeNull && /^(|~|null)$/.test(String(node.value)) ? null : node.value;
    },
  });
  return { data, mistakes, lineOf: (path) => lineAt(offsetOf(document, path)) };
}

// Each entry of a large map may be a mistake.
const indexes = new WeakMap<YAMLMap, Map<unknown, Pair>>();

function pairOf(map: YAMLMap, key: PropertyKey): Pair | undefined {
  if (!indexes.has(map)) {
    indexes.set(
      map,
      new Map(map.items.map((pair) => [isScalar(pair.key) && pair.key.value, pair])),
    );
  }
  return indexes.get(map)?.get(key);
}

function offsetOf(document: Document, path: readonly PropertyKey[]): number | undefined {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0];
  for (const key of path) {
    const pair = isMap(node) && pairOf(node, key);
    const marker: unknown = pair ? pair.key : isSeq(node) && node.items[Number(key)];
    if (!isNode(marker)) break;
    offset = marker.range?.[0];
    node = pair ? pair.value : marker;
  }
  return offset;
}
