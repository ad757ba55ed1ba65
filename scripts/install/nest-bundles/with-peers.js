import { MetadataContext } from '@ctx/core';
import { HttpModule, HttpService } from '@nestjs/axios';
import { ClientProxy } from '@nestjs/microservices';
import { firstValueFrom, mergeMap } from 'rxjs';
import { askOnce } from './serve.js';

/** Answers as a shared connection does, in the context of whoever opened it. */
class SharedClient extends ClientProxy {
  async connect() {}
  publish(_packet, callback) {
    MetadataContext.run({ 'tenant-id': 'opener' }, callback, { response: 1, isDisposed: true });
    return () => {};
  }
}

void askOnce({ imports: [HttpModule] }, async (app, url) => {
  const call = () => app.get(HttpService).get(url, { proxy: false });
  const { data } = await firstValueFrom(new SharedClient().send('ask', {}).pipe(mergeMap(call)));
  return data;
}).then(console.log);
