import { openDatabase, type Database } from '@ctx/shop/database';
import { Orders } from '@ctx/shop/orders';
import { readSettings } from '@ctx/shop/settings';
import { Inject, Module } from '@nestjs/common';
import { OrdersController } from './orders.controller.js';

// One Orders serves all tenants, so no provider needs Nest's request scope.
@Module({
  controllers: [OrdersController],
  providers: [
    { provide: 'db', useFactory: () => openDatabase(readSettings().DATABASE_URL) },
    { provide: Orders, inject: ['db'], useFactory: (db: Database) => new Orders(db) },
  ],
  exports: ['db', Orders],
})
export class OrdersModule {
  constructor(@Inject('db') private readonly db: Database) {}

  onApplicationShutdown() {
    return this.db.close();
  }
}
