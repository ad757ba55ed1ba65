export type { ByteSource } from './bytes/chunks.js';
export { JsonRecordError, RecordFailedError, StreamLimitError } from './errors.js';
export { forEachRecord, type ForEachRecordOptions } from './records/for-each-record.js';
export { jsonRecords, type JsonRecordsOptions } from './json/json-records.js';
export { readAll, type ReadAllOptions } from './bytes/read-all.js';
export { split, type SplitOptions } from './bytes/split.js';
