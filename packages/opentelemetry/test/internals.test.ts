import { MetadataContext } from '@ctx/core';
import { MetadataContextPropagator, MetadataContextSpanProcessor } from '@ctx/opentelemetry';
import { useFields } from '@ctx/testkit';
import { ROOT_CONTEXT, SpanKind } from '@opentelemetry/api';
import { channel } from 'node:diagnostics_channel';
import { runInThisContext } from 'node:vm';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';

useFields();

let warnings;
beforeEach(() => {
  warnings = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((message) => warnings.push(message));
});

function startSpan(more) {
  const processor = new MetadataContextSpanProcessor();
  onTestFinished(() => processor.shutdown());
  const span = { kind: SpanKind.INTERNAL, attributes: {}, setAttribute() {}, ...more };
  MetadataContext.run({ 'tenant-id': 'A' }, () => processor.onStart(span, ROOT_CONTEXT));
  return { processor, span };
}

it("names a member that undici's request lacks", () => {
  new MetadataContextPropagator();
  channel('undici:request:create').publish({ request: { headers: [] } });
  expect(warnings).toEqual([expect.stringContaining('"addHeader"')]);
});

it('names onEnding if the SDK does not call it', () => {
  const { processor, span } = startSpan();
  processor.onEnd(span);
  expect(warnings).toEqual([expect.stringContaining('"onEnding"')]);
});

it("names the function of Node's fetch that it looks for", () => {
  const filename = 'node:internal/deps/undici/undici';
  const renamed = runInThisContext('(function renamed(fn) { fn(); })', { filename });
  const instrumentationScope = { name: '@opentelemetry/instrumentation-undici' };
  renamed(() => startSpan({ instrumentationScope }));
  expect(warnings).toEqual([expect.stringContaining('"httpNetworkFetch"')]);
});
