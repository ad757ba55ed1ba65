import { MetadataContext } from '@ctx/core';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CommandHandler, CqrsModule, EventBus, ofType, Saga } from '@nestjs/cqrs';
import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Observable } from 'rxjs';
import { concatMapInContext } from './in-context.js';

const tenant = () => MetadataContext.current().firstValue('tenant-id') ?? 'nobody';
const shipped = new EventEmitter();

class OrderPlaced {
  constructor(readonly order: string) {}
}

class ShipOrder {
  constructor(
    readonly order: string,
    readonly reservedBy: string,
  ) {}
}

@Injectable()
class OrderSagas {
  @Saga()
  ship = (events: Observable<object>) =>
    events.pipe(
      ofType(OrderPlaced),
      concatMapInContext(async ({ order }) => {
        await sleep(2);
        return new ShipOrder(order, tenant());
      }),
    );
}

@CommandHandler(ShipOrder)
class Shipping {
  async execute({ order, reservedBy }: ShipOrder): Promise<void> {
    console.log(`${order} reserved by ${reservedBy}, shipped by ${tenant()}`);
    shipped.emit(order);
  }
}

@Module({ imports: [CqrsModule.forRoot()], providers: [OrderSagas, Shipping] })
class AppModule {}

const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
const place = (order: string): unknown => app.get(EventBus).publish(new OrderPlaced(order));
for (const n of [1, 2, 3]) MetadataContext.run({ 'tenant-id': `t${n}` }, place, `o${n}`);
place('o4');
await once(shipped, 'o4');
await app.close();
