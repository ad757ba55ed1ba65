import { dirname, resolve } from 'node:path';
import { isNode, LineCounter, parseDocument } from 'yaml';
import { z } from 'zod';
import { TemplateError } from './template-error.js';
import { loadTemplate, type Template } from './template.js';
import { readText } from './text-file.js';

export interface Templates {
  readonly default: Template;
  readonly byValue: ReadonlyMap<string, Template>;
}

const text = (error: string) => z.string(error).trim().min(1, error);

const keys = (expected: string) => ({
  error: (issue: z.core.$ZodRawIssue) =>
    issue.code === 'unrecognized_keys'
      ? `Unknown key "${issue.keys[0]}". Use ${expected}.`
      : `Expected the keys ${expected}.`,
});

const entry = z.strictObject(
  {
    metadataValue: text('Give this entry one metadataValue, such as summer-edition.').regex(
      /^[^,]*$/,
      'A metadata value never holds a comma. Write one entry for each value.',
    ),
    templateFile: text('Give this entry a templateFile, such as summer.hbs.'),
  },
  keys('metadataValue and templateFile'),
);

const schema = z.strictObject(
  {
    default: text('Name the default template, as in "default: default.hbs".'),
    byMetadata: z.preprocess(
      (entries) => entries || [],
      z.array(entry, 'byMetadata is a list. Start each entry with "- metadataValue:".'),
    ),
  },
  keys('default and byMetadata'),
);

/** Reads `templates.yaml` and the templates that it names, relative to itself. */
export function loadTemplates(file: string): Templates {
  const source = readText(file);
  const lineCounter = new LineCounter();
  // The failsafe schema keeps `007` and `true` the text that a header holds.
  const document = parseDocument(source, {
    schema: 'failsafe',
    prettyErrors: false,
    lineCounter,
  });
  const mistake = (offset: number, message: string) =>
    new TemplateError(`${file}:${lineCounter.linePos(offset).line}: ${message}`);
  const offsetOf = (path: readonly PropertyKey[]): number => {
    const node = document.getIn(path, true);
    if (isNode(node) && node.range) return node.range[0];
    return path.length > 0 ? offsetOf(path.slice(0, -1)) : 0;
  };
  const at = <T>(path: readonly PropertyKey[], read: () => T): T => {
    try {
      return read();
    } catch (cause) {
      throw mistake(offsetOf(path), (cause as Error).message);
    }
  };

  // Text pasted from a web page has these, and YAML's own message would not name them.
  const pasted = source.search(/(?<=^ *|^[ -]*\w+:|^ *-)\u00a0/m);
  if (pasted >= 0) throw mistake(pasted, 'This line has a no-break space. Type a plain space.');
  const [syntax] = document.errors;
  if (syntax) throw mistake(syntax.pos[0], `${syntax.message}.`);
  const { data, error } = schema.safeParse(at([], () => document.toJS()));
  if (error) {
    // A misspelt key is the cause of the key that is missing.
    const unknown = error.issues.find((issue) => issue.code === 'unrecognized_keys');
    const { path = [], message = '' } = unknown ?? error.issues[0] ?? {};
    throw mistake(offsetOf([...path, ...(unknown?.keys.slice(0, 1) ?? [])]), message);
  }

  const load = (path: PropertyKey[], name: string) =>
    at(path, () => loadTemplate(resolve(dirname(file), name)));
  const byValue = new Map<string, Template>();
  data.byMetadata.forEach(({ metadataValue, templateFile }, index) => {
    if (byValue.has(metadataValue)) {
      const message = `"${metadataValue}" has a template already. Remove one of its entries.`;
      throw mistake(offsetOf(['byMetadata', index]), message);
    }
    byValue.set(metadataValue, load(['byMetadata', index, 'templateFile'], templateFile));
  });
  return { default: load(['default'], data.default), byValue };
}
