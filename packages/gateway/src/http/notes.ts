/** What the rules have to say of one request besides its context: for its answer and its log line. */
export interface Notes {
  /** Why values were left out. */
  dropped: string[] | undefined;
  /** By the name of each cookie that the answer depends on: its `Set-Cookie`, if it needs one. */
  cookies: Map<string, string | undefined> | undefined;
}

// Registered, as the filter and the gateway may come from two copies of this package.
export const NOTES: unique symbol = Symbol.for('@ctx/gateway/notes');

export const newNotes = (): Notes => ({ dropped: undefined, cookies: undefined });

/** Undefined for a request that no gateway is answering. */
export function notesOf(request: object): Notes | undefined {
  return (request as { [NOTES]?: Notes })[NOTES];
}

export function withNotes<Subject extends object>(request: Subject, notes?: Notes): Subject {
  return notes ? Object.defineProperty(request, NOTES, { value: notes, writable: true }) : request;
}
