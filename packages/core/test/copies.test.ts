import * as source from '@ctx/core';
import { inject } from '@ctx/core/adapter';
import { withConfiguration } from '@ctx/testkit';
import { createRequire } from 'node:module';
import { expect, it } from 'vitest';

// The CommonJS build, beside the source that this file imports.
const require = createRequire(import.meta.url);
const built = require('@ctx/core');
const { extract } = require('@ctx/core/adapter');

it('shares context and configuration between two copies', () => {
  expect(built.MetadataContext).not.toBe(source.MetadataContext);
  withConfiguration({ fields: ['Tenant-Id'] });
  source.MetadataContext.run(extract({ 'tenant-id': 'A' }), () => {
    built.MetadataContext.mergeContext({ 'tenant-id': 'B' }, 'EXTEND');
    expect(inject({})).toEqual({ 'Tenant-Id': 'A,B' });
    expect(source.PropagatedContext.get().get(source.MetadataContext).firstValue('tenant-id')).toBe(
      'A',
    );
  });
});

it('keeps instanceof working between them', () => {
  expect(built.PropagatedContext.empty()).toBeInstanceOf(source.PropagatedContext);
  const errors = Object.keys(source).filter((name) => name.endsWith('Error'));
  for (const name of errors) {
    const error = new built[name]('message');
    expect(errors.filter((other) => error instanceof source[other])).toEqual([name]);
    expect([error.name, error.code]).toEqual([name, expect.stringMatching(/^CTX_/)]);
  }
  class Own extends source.NoScopeError {}
  expect(new built.NoScopeError()).not.toBeInstanceOf(Own);
});
