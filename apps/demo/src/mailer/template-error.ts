/** A mistake in `templates.yaml` or in a template that it names. */
export class TemplateError extends Error {
  override readonly name = 'TemplateError';
  readonly code = 'MAILER_TEMPLATE';
}
