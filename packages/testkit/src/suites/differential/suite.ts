import { describe, expect, it } from 'vitest';
import { useFields } from '../../fixtures/context.js';

/** Adds something that the program observed to its record. The order counts. */
export type Note = (...observed: unknown[]) => void;

/** An ordinary use of a framework. It notes, or gives, all that it can observe but the context. */
export type Program<Subject> = (subject: Subject, note: Note) => unknown;

export interface Differential<Subject> {
  name: string;
  /** Makes what a program works on, such as an app or a client, with or without the adapter. */
  subject(adapted: boolean): Subject | Promise<Subject>;
  programs: Record<string, Program<Subject>>;
}

/** Runs each program without the adapter and with it, and requires the same record. */
export function describeDifferential<Subject>(differential: Differential<Subject>): void {
  async function record(program: Program<Subject>, adapted: boolean): Promise<unknown[]> {
    const notes: unknown[] = [];
    const subject = await differential.subject(adapted);
    const result = await program(subject, (...observed) => void notes.push(observed));
    return result === undefined ? [...notes] : [...notes, result];
  }

  describe(`${differential.name} changes nothing but the context`, () => {
    useFields();
    for (const [name, program] of Object.entries(differential.programs)) {
      it(name, async () => {
        const plain = await record(program, false);
        expect(plain, 'A program must observe something.').not.toEqual([]);
        expect(await record(program, true)).toStrictEqual(plain);
      });
    }
  });
}
