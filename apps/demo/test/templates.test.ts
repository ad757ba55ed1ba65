import { MetadataContext } from '@ctx/core';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { chooseTemplate } from '../src/mailer/choose-template.js';
import { loadTemplates } from '../src/mailer/templates-file.js';

const FILE = join(import.meta.dirname, '../templates/templates.yaml');
const YAML = readFileSync(FILE, 'utf8');
const templates = loadTemplates(FILE);

/** Loads a copy of the demo's templates with these files changed. */
function load(files: Record<string, string | Buffer>) {
  const folder = mkdtempSync(join(tmpdir(), 'ctx-templates-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync(join(FILE, '..'), folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return loadTemplates(join(folder, 'templates.yaml'));
}

const choose = (context, from = templates) =>
  MetadataContext.run(context, () => chooseTemplate(from, MetadataContext.current()).name);

beforeEach(() => void vi.stubEnv('TEMPLATE_HINT_METADATA_FIELD', 'campaign'));

describe('choosing a template', () => {
  test.each([
    ['a match', { campaign: 'summer-edition' }, 'summer.hbs'],
    ['no context', null, 'default.hbs'],
    ['no match', { campaign: 'easter' }, 'default.hbs'],
    ['a value that objects inherit', { campaign: 'constructor' }, 'default.hbs'],
    ['a match in another field', { 'landing-page-source': 'summer-edition' }, 'default.hbs'],
    [
      'several values',
      { campaign: ['easter', 'summer-edition', 'christmas-special'] },
      'summer.hbs',
    ],
  ])('with %s', (_what, context, name) => {
    expect(choose(context)).toBe(name);
  });

  test.each([undefined, ''])('takes the default when the variable is %j', (value) => {
    vi.stubEnv('TEMPLATE_HINT_METADATA_FIELD', value);
    expect(choose({ campaign: 'summer-edition' })).toBe('default.hbs');
  });
});

test.each([templates.default, ...templates.byValue.values()])(
  'customer text stays text in $name',
  (template) => {
    const html = template.render({ id: '1', customer: '<img src=x>', note: '"{{id}}" & </p>' });
    expect(html).toContain('&lt;img src&#x3D;x&gt;');
    expect(html).toContain('&quot;{{id}}&quot; &amp; &lt;/p&gt;');
  },
);

describe('templates.yaml', () => {
  test.each([
    ['with a byte-order mark and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
    ['as UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
    ['as big-endian UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le').swap16()],
  ])('works %s', (_how, content) => {
    expect(choose({ campaign: 'summer-edition' }, load({ 'templates.yaml': content }))).toBe(
      'summer.hbs',
    );
  });

  test('keeps a value that looks like a number as it is written', () => {
    const loaded = load({ 'templates.yaml': YAML.replace('summer-edition', '007') });
    expect(choose({ campaign: '007' }, loaded)).toBe('summer.hbs');
  });

  test.each(['', 'byMetadata:'])('needs only a default, followed by %j', (rest) => {
    const loaded = load({ 'templates.yaml': `default: default.hbs\n${rest}` });
    expect(choose({ campaign: 'summer-edition' }, loaded)).toBe('default.hbs');
  });

  test.each([
    ['nothing', '', /:1: Expected the keys default and byMetadata/],
    ['no default', YAML.replace(/^default.*/m, ''), /Name the default template/],
    [
      'a misspelt key',
      YAML.replace('templateFile: s', 'template: s'),
      /:8: Unknown key "template"/,
    ],
    ['a tab', YAML.replace('    templateFile: s', '\ttemplateFile: s'), /:8: Tabs/],
    [
      'a pasted no-break space',
      YAML.replace('default: ', 'default:\u00a0'),
      /:3: .*no-break space/,
    ],
    ['a missing file', YAML.replace('summer.hbs', 'sumer.hbs'), /:8: Cannot read .*sumer\.hbs/],
    ['a value twice', YAML.replace('summer-edition', 'christmas-special'), /:7: .* already/],
    ['two values in one', YAML.replace('summer-edition', 'a, b'), /:7: .* one entry for each/],
    ['an empty value', YAML.replace('summer-edition', ''), /:7: Give this entry one metadataValue/],
    ['a map for the list', 'default: default.hbs\nbyMetadata:\n  a: b', /:3: byMetadata is a list/],
    ['a code page', Buffer.from(YAML.replace('summer-', 'été-'), 'latin1'), /Save it as UTF-8/],
  ])('with %s is refused, with the place and the fix', (_what, content, message) => {
    expect(() => load({ 'templates.yaml': content })).toThrow(message);
  });

  test.each([
    ['is empty', '', /summer\.hbs is empty/],
    ['does not parse', '{{#if note}}', /:8: .*summer\.hbs: Parse error/],
    ['uses an unknown name', '{{#if note}}{{name}}{{/if}}', /"name" not defined.*can use/s],
    ['would insert markup', '{{{note}}}', /inserts customer text as HTML/],
  ])('naming a template that %s is refused at the start', (_what, content, message) => {
    expect(() => load({ 'summer.hbs': content })).toThrow(message);
  });
});
