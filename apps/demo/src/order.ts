import { z } from 'zod';

/** The services' whole API. It says nothing of campaigns or variants. */
export const orderForm = z.object({
  customer: z.string().trim().min(1).max(80),
  note: z.string().max(400).default(''),
});

export const order = orderForm.extend({ id: z.uuid() });

export type Order = z.infer<typeof order>;

export function describeIssues(error: z.ZodError): string {
  return error.issues
    .map(({ path, message }) => `${path.join('.') || 'body'}: ${message}`)
    .join('; ');
}
