import { checkOptionNames } from '../base/option-checks.js';
import { MetadataContext } from '../context/metadata-context.js';
import { GrpcHeaders, type GrpcMetadata } from '../wire/grpc-metadata.js';
import { httpOutbound, type OutboundOptions } from './outbound.js';

/**
 * `httpOutbound` for gRPC. The result gives a copy of a call's metadata with the current context, or
 * the metadata itself when there is nothing to add. Each of `urls` must be a destination.
 *
 * Not a starting point for an adapter: use `@ctx/grpc`, unless your gRPC client is not built on
 * `@grpc/grpc-js`.
 *
 * @example metadata = addContext(metadata, ['http://orders:50051/shop.Orders/Place']);
 */
export function grpcOutbound(
  options: OutboundOptions = {},
): <Metadata extends GrpcMetadata>(metadata: Metadata, urls: readonly string[]) => Metadata {
  checkOptionNames(options, ['destinations', 'existing', 'required'], 'a gRPC client');
  const beginCall = httpOutbound(options);
  return function addContext(metadata, urls) {
    const context = MetadataContext.current();
    const own = new GrpcHeaders(metadata);
    let added: [string, string][] = [];
    for (const url of urls) {
      const call = beginCall(
        context,
        () => url,
        (name) => own.get(name),
      );
      added = Object.entries(call?.headers ?? {});
      if (added.length === 0) break;
    }
    if (added.length === 0) return metadata;
    const copy = metadata.clone();
    const headers = new GrpcHeaders(copy);
    for (const [name, header] of added) headers.set(name, header);
    return copy;
  };
}
