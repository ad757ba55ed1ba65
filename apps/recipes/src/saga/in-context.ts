import { MetadataContext } from '@ctx/core';
import { concatAll, from, map, Observable, pipe, type ObservableInput } from 'rxjs';
import type { OperatorFunction } from 'rxjs';

/** `concatMap`, with each event handled in the context in which it arrived. */
export function concatMapInContext<Event, Result>(
  project: (event: Event) => ObservableInput<Result>,
): OperatorFunction<Event, Result> {
  // Fixed for each event, before it waits. Fixed once, it would be the context of the app's start.
  const toJob = (event: Event) =>
    new Observable<Result>(
      MetadataContext.transferMetadataContext((job) => from(project(event)).subscribe(job)),
    );
  return pipe(map(toJob), concatAll());
}
