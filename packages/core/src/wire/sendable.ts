import type { Settings } from '../config/in-force.js';
import { textOf, type Fields } from '../fields/fields.js';
import { flawOf } from '../fields/valid-values.js';
import { withoutFlawed } from './flawed-values.js';

/** The texts of the configured fields, in their order. Other keys stay in the process. */
export function textsToSend(fields: Fields, { layout, charset }: Settings): readonly string[] {
  const texts =
    fields.layout === layout ? fields.texts : layout.names.map((name) => textOf(fields, name));
  if (fields.ascii || charset === 'unicode') return texts;
  // A context can be older than the setting, or come from an older copy of this package.
  return texts.map((text, at) =>
    withoutFlawed(text, layout.names[at] as string, (value) => {
      const flaw = flawOf(value, charset);
      return flaw && `has ${flaw}`;
    }),
  );
}
