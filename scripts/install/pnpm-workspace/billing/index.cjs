const { HttpModule, HttpService } = require('@nestjs/axios');

exports.HttpService = HttpService;
exports.BillingModule = {
  module: function Billing() {},
  imports: [HttpModule],
  // It takes the instance at once, as a constructor that adds interceptors does.
  providers: [
    { provide: 'billing', inject: [HttpService], useFactory: (http) => [http, http.axiosRef] },
  ],
};
