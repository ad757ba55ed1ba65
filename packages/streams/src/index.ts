export type { ByteSource } from './chunks.js';
export { JsonRecordError, RecordFailedError, StreamLimitError } from './errors.js';
export { forEachRecord, type ForEachRecordOptions } from './for-each-record.js';
export { jsonRecords, type JsonRecordsOptions } from './json-records.js';
export { readAll, type ReadAllOptions } from './read-all.js';
export { split, type SplitOptions } from './split.js';
