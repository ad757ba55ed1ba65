import { configure, MetadataContext, type Problem } from '@ctx/core';
import { extract, extractMessage, inject, messageOutbound } from '@ctx/core/adapter';

export interface Ratio {
  what: string;
  /** Of the large input to the small one. */
  size: number;
  time: number;
  /** The largest `time` that passes. */
  allowed: number;
}

interface Job {
  fields: string[];
  run(): unknown;
}

const USUAL = { fields: 3, values: 2 };
/** Room for the largest context here, which the default limit would refuse. */
const WIDE_LIMITS = { contextBytes: 65_536 };

function contextOf(fields: number, values: number, prefix: string): Record<string, string[]> {
  // Padded, so that the size in bytes grows with the count alone.
  const name = (stem: string, at: number) => `${stem}-${String(at).padStart(2, '0')}`;
  const list = Array.from({ length: values }, (_, at) => name(prefix, at));
  return Object.fromEntries(Array.from({ length: fields }, (_, at) => [name('field', at), list]));
}

const mapValues = <T>(context: Record<string, string[]>, map: (values: string[]) => T) =>
  Object.fromEntries(Object.entries(context).map(([field, values]) => [field, map(values)]));

const OPERATIONS: Record<string, (fields: number, values: number) => () => unknown> = {
  'HTTP in and out'(fields, values) {
    const headers = mapValues(contextOf(fields, values, 'value'), (list) => list.join(', '));
    return () => MetadataContext.run(extract(headers), () => inject({}));
  },
  'Kafka in and out'(fields, values) {
    const headers = mapValues(contextOf(fields, values, 'value'), (list) =>
      list.map((one) => Buffer.from(one)),
    );
    const beginSend = messageOutbound();
    return () => MetadataContext.run(extractMessage(headers), () => beginSend()?.({}));
  },
  'Restore, EXTEND, store'(fields, values) {
    const [stored, added] = ['value', 'other'].map((prefix) => contextOf(fields, values, prefix));
    return () =>
      MetadataContext.run(stored, () => MetadataContext.current().merge(added, 'EXTEND').toJSON());
  },
};

/** Each job's best round counts, and rounds alternate, so that a busy moment spoils neither. */
function timeRatio(small: Job, large: Job, options: Parameters<typeof configure>[0]): number {
  const timeOf = ({ fields, run }: Job) => {
    const configuration = configure({ ...options, fields });
    run();
    const began = performance.now();
    let calls = 0;
    for (; performance.now() - began < 2; calls += 10) for (let call = 0; call < 10; call++) run();
    const elapsed = performance.now() - began;
    configuration.close();
    return elapsed / calls;
  };
  const rounds = Array.from({ length: 40 }, () => [timeOf(small), timeOf(large)] as const);
  return (
    Math.min(...rounds.map((round) => round[1])) / Math.min(...rounds.map((round) => round[0]))
  );
}

function growth(): Ratio[] {
  return Object.entries(OPERATIONS).map(([name, prepare]) => {
    const job = (times: number): Job => ({
      fields: Object.keys(contextOf(USUAL.fields * times, 0, '')),
      run: prepare(USUAL.fields * times, USUAL.values * times),
    });
    const time = timeRatio(job(1), job(10), { limits: WIDE_LIMITS });
    return { what: `${name}, 10× fields and 10× values`, size: 100, time, allowed: 100 };
  });
}

/** Any look at the bytes would make the larger header take about 32 times as long. */
function refusal(): Ratio {
  let problem: Problem | undefined;
  const job = (bytes: number): Job => {
    // One value over and over: whoever parsed it would find it within the limits.
    const headers = { 'tenant-id': Buffer.alloc(bytes, 'a,') };
    return {
      fields: ['tenant-id'],
      run() {
        problem = undefined;
        const isEmpty = extractMessage(headers).isEffectivelyEmpty();
        if (!isEmpty || !problem)
          throw new Error(`A Kafka header of ${bytes} bytes was not refused.`);
      },
    };
  };
  const time = timeRatio(job(2 ** 15), job(2 ** 20), { onProblem: (one) => (problem = one) });
  return { what: 'Refusing a Kafka header, 1 MB to 32 KB', size: 32, time, allowed: 2 };
}

export function measureScaling(): Ratio[] {
  return [...growth(), refusal()];
}
