import { createHash } from 'node:crypto';

interface Answer {
  readonly context: string;
  readonly usedContext: boolean;
}

const KEPT = 1000;
const answersByServer = new WeakMap<object, Map<string, Answer>>();

/**
 * The mark of a cache without the tenant in its key: one request used its context to make an answer,
 * and a request with another context got the very same bytes without a look at its own.
 */
export function isSharedAnswer(
  server: object,
  target: string,
  body: string | Uint8Array,
  answer: Answer,
): boolean {
  const recent = answersByServer.get(server) ?? new Map<string, Answer>();
  answersByServer.set(server, recent);
  const key = createHash('sha256').update(`${target}\n`).update(body).digest('base64');
  const earlier = recent.get(key);
  if (!earlier) recent.set(key, answer);
  if (recent.size > KEPT) recent.delete(recent.keys().next().value as string);
  return earlier?.usedContext === !answer.usedContext && earlier.context !== answer.context;
}
