const { beforeEach, describe, expect, it, jest: mocker } = require('@jest/globals');

const askOnce = (...args) => require('./start.cjs').askOnce(...args);
const PEERS = ['@nestjs/axios', '@nestjs/microservices'];

beforeEach(() => {
  mocker.resetModules();
  for (const name of PEERS) mocker.dontMock(name);
});

/** What a real HttpService would put on the wire. */
async function sentByHttpService(app) {
  const { HttpService } = require('@nestjs/axios');
  const adapter = async ({ headers }) => ({ status: 200, data: headers.get('tenant-id') ?? null });
  const call = app.get(HttpService).get('http://127.0.0.1', { adapter });
  return (await require('rxjs').firstValueFrom(call)).data;
}

// Jest remembers a factory, so the automatic mocks come first.
it('leaves the methods of an automatic mock as they are', async () => {
  mocker.doMock('@nestjs/axios');
  const { HttpService } = require('@nestjs/axios');
  const { get } = HttpService.prototype;
  get.mockReturnValue('mocked');
  expect(await askOnce([], () => new HttpService().get('/'))).toBe('mocked');
  expect(HttpService.prototype.get).toBe(get);
});

describe.each(PEERS)('a mock of %s', (name) => {
  const doubles = (make) => () =>
    Object.fromEntries(['HttpService', 'ClientProxy', 'ClientKafka'].map((each) => [each, make()]));

  it.each([
    ['is automatic', undefined],
    ['is empty', () => ({})],
    ['has mock functions', doubles(() => mocker.fn())],
    ['has plain objects', doubles(() => ({}))],
    [
      'has classes of its own',
      doubles(
        () =>
          class Double {
            emit() {}
          },
      ),
    ],
  ])('lets the app start when it %s', async (_, factory) => {
    mocker.doMock(name, factory);
    expect(await askOnce()).toBe('t1');
  });
});

it('still hooks what a partial mock leaves real', async () => {
  mocker.doMock('@nestjs/microservices', () => ({
    ...mocker.requireActual('@nestjs/microservices'),
    ClientKafka: mocker.fn(),
  }));
  expect(await askOnce([require('@nestjs/axios').HttpModule], sentByHttpService)).toBe('t1');
});

it('keeps a spy that was on HttpService first', async () => {
  const { HttpModule, HttpService } = require('@nestjs/axios');
  mocker.spyOn(HttpService.prototype, 'get');
  expect(await askOnce([HttpModule], sentByHttpService)).toBe('t1');
  expect(HttpService.prototype.get).toHaveBeenCalledTimes(1);
});
