import { KeyConfigurationMissingError, type MetadataContext } from '@ctx/core';
import type { Template } from './template.js';
import type { Templates } from './templates-file.js';

/** The template of the first value that has one. Operators name the field; the mailer knows none. */
export function chooseTemplate(templates: Templates, context: MetadataContext): Template {
  const matches = hints(context).map((value) => templates.byValue.get(value));
  return matches.find(Boolean) ?? templates.default;
}

function hints(context: MetadataContext): readonly string[] {
  try {
    return context.valuesByKeyFromEnvironment('TEMPLATE_HINT_METADATA_FIELD');
  } catch (error) {
    if (error instanceof KeyConfigurationMissingError) return [];
    throw error;
  }
}
