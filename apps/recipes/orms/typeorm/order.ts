import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

/** The table of apps/shop/src/schema.sql. The database fills in the tenant. */
@Entity('orders')
export class Order {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column({ type: 'text', insert: false, update: false }) tenant!: string;
  @Column('text') item!: string;
}
