import { defineConfig } from 'tsdown';

export default defineConfig({
  entry: {
    main: 'src/main.ts',
    gateway: 'src/gateway/main.ts',
    storefront: 'src/storefront/main.ts',
    orders: 'src/orders/main.ts',
    mailer: 'src/mailer/main.ts',
    'page/page': 'page/page.ts',
  },
  copy: [{ from: ['page/index.html', 'page/page.css'], to: 'dist/page' }],
  target: 'node20.19',
  fixedExtension: false,
  hash: false,
  dts: false,
  logLevel: 'warn',
});
