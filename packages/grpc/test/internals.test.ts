import { withMetadataContext } from '@ctx/grpc';
import { useFields } from '@ctx/testkit';
import { Client } from '@grpc/grpc-js';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect } from './service.js';

describe('a non-public member of grpc-js', () => {
  useFields();

  it('is named when a client lacks it', () => {
    const { checkMetadataAndOptions } = Client.prototype;
    onTestFinished(() => void Object.assign(Client.prototype, { checkMetadataAndOptions }));
    delete Client.prototype.checkMetadataAndOptions;
    expect(() => withMetadataContext(connect('127.0.0.1:1'))).toThrow(/"checkMetadataAndOptions"/);
  });

  it('is named when a call lacks it', () => {
    const client = connect('127.0.0.1:1');
    client.getChannel().createCall = () => ({ start() {} });
    expect(() => withMetadataContext(client).chat()).toThrow(/"sendMessageWithContext"/);
  });

  it('is named in a warning when only destinations needs it', () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const client = withMetadataContext(connect('127.0.0.1:1'));
    expect(warn).not.toHaveBeenCalled();
    withMetadataContext({
      getTarget: () => client.getChannel().getTarget(),
      watchConnectivityState() {},
    });
    expect(warn).toHaveBeenCalledExactlyOnceWith(
      expect.stringContaining('"internalChannel"'),
      expect.anything(),
    );
  });
});
