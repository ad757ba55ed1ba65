import { ConfigurationError } from '@ctx/core';
import { z } from 'zod';

/** One mistake in options or in a file, and where it is. */
export interface Mistake {
  path: PropertyKey[];
  message: string;
}

const KINDS: Record<string, string> = {
  string: 'text',
  boolean: 'true or false',
  number: 'a number',
  array: 'a list',
  object: 'a set of keys and values',
};

/** A misspelt key would silently leave a default in force. */
export function strictObject<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: ({ code }) =>
      code === 'unrecognized_keys'
        ? `is not a key here. Use ${Object.keys(shape).join(', ')}.`
        : undefined,
  });
}

export function aFunction<T>(): z.ZodType<T> {
  return z.custom<T>((value) => typeof value === 'function', 'This must be a function.');
}

const explain: z.core.$ZodErrorMap = (issue) => {
  const verb = issue.input == null ? 'This is missing. It must be' : 'This must be';
  if (issue.code === 'invalid_type') return `${verb} ${KINDS[issue.expected] ?? issue.expected}.`;
  if (issue.code === 'invalid_value') return `${verb} one of ${issue.values.join(', ')}.`;
  if (issue.code === 'too_small' && issue.origin !== 'number') return 'This must not be empty.';
  return undefined;
};

export function validate<T>(
  schema: z.ZodType<T>,
  input: unknown,
): { value: T; mistakes?: undefined } | { mistakes: Mistake[] } {
  const result = schema.safeParse(input, { error: explain });
  if (result.success) return { value: result.data };
  return {
    mistakes: result.error.issues.flatMap(({ path, message, ...issue }) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.map((key) => ({
            path: [...path, key],
            message: `${JSON.stringify(key)} ${message}`,
          }))
        : { path, message },
    ),
  };
}

export function describeMistake({ path, message }: Mistake): string {
  return path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : message;
}

export function checked<T>(schema: z.ZodType<T>, input: unknown, owner: string): T {
  const result = validate(schema, input);
  if (!result.mistakes) return result.value;
  const lines = result.mistakes.map((mistake) => `${owner}: ${describeMistake(mistake)}`);
  throw new ConfigurationError(lines.join('\n'));
}

// Past this, a timer fires at once.
const LARGEST = 2 ** 31 - 1;

export const positiveInteger: z.ZodType<number> = z.custom<number>(
  (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= LARGEST,
  `This must be a whole number from 1 to ${LARGEST}, without a unit or separators.`,
);
