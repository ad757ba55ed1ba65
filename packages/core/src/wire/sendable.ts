import type { Settings } from '../config/in-force.js';
import { textOf, valuesOf, type Fields } from '../fields/fields.js';
import { flawOf } from '../fields/valid-values.js';
import { reportInvalid } from './read-headers.js';

/** The texts of the configured fields, in their order. Other keys stay in the process. */
export function textsToSend(fields: Fields, { layout, charset }: Settings): readonly string[] {
  const texts =
    fields.layout === layout ? fields.texts : layout.names.map((name) => textOf(fields, name));
  if (fields.ascii || charset === 'unicode') return texts;
  // A context can be older than the setting, or come from an older copy of this package.
  return texts.map((text, at) =>
    valuesOf(text)
      .filter((value) => {
        const flaw = flawOf(value, charset);
        if (flaw) reportInvalid(layout.names[at] as string, `has ${flaw}`);
        return !flaw;
      })
      .join(),
  );
}
