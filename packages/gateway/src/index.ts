export type { AnyRequest } from './request-view.js';
export type { Rule } from './rule-schema.js';
export { deriveFrom } from './rules.js';
