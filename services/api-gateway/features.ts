import { Authzen } from './authzen/feature';
import { consoleFeature } from './console/feature';
import type { Feature, Gateway } from './gateway';

/** The gateway's own parts, in the order in which they are offered each request. */
export function createFeatures(gateway: Gateway): Feature[] {
  return [new Authzen(gateway), consoleFeature(gateway)];
}
