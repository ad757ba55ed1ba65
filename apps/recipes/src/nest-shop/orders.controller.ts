import { orderForm, Orders } from '@ctx/shop/orders';
import { BadRequestException, Body, Controller, Get, Inject, Post } from '@nestjs/common';
import { Public } from './token.guard.js';

@Controller()
export class OrdersController {
  constructor(@Inject(Orders) private readonly orders: Orders) {}

  @Public()
  @Get('health')
  health() {
    return 'ok';
  }

  @Get('orders')
  list() {
    return this.orders.list();
  }

  @Post('orders')
  place(@Body() body: unknown) {
    const form = orderForm.safeParse(body);
    if (!form.success) throw new BadRequestException('Send an item of 1 to 80 characters.');
    return this.orders.place(form.data.item);
  }
}
