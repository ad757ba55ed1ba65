import Handlebars from 'handlebars';
import { basename } from 'node:path';
import type { Order } from '../order.js';
import { TemplateError } from './template-error.js';
import { readText } from './text-file.js';

export interface Template {
  readonly name: string;
  render(order: Order): string;
}

const MARKUP = '<customer-text>';

/** Compiles a template and tries it, so that a mistake stops the start and not an email. */
export function loadTemplate(file: string): Template {
  const source = readText(file);
  if (source.trim() === '')
    throw new TemplateError(`${file} is empty. Put the email's HTML in it.`);
  // Formatters of Handlebars drop the doctype, without which an email renders in quirks mode.
  const doctype = /<!doctype/i.test(source) ? '' : '<!doctype html>';
  const render = Handlebars.compile<Order>(doctype + source, { strict: true });
  let trial: string;
  try {
    trial = ['', MARKUP].map((note) => render({ id: MARKUP, customer: MARKUP, note })).join();
  } catch (cause) {
    throw new TemplateError(
      `${file}: ${(cause as Error).message}\nA template can use {{id}}, {{customer}} and {{note}}.`,
      { cause },
    );
  }
  if (trial.includes(MARKUP)) {
    throw new TemplateError(`${file} inserts customer text as HTML. Write {{…}}, not {{{…}}}.`);
  }
  return { name: basename(file), render };
}
