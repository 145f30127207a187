import { defineClientEvents } from 'meshgate';
import { waitFor, type Mesh } from '../support/mesh';
import { openSocket, type Caller, type Socket } from './clients';

const events = defineClientEvents({
  'orders.placed': { permission: 'order:read' },
  'orders.shipped': { permission: 'order:[depot:{depot}]:read' },
  'orders.billed': { permission: 'invoice:read', selfAccess: { paramKey: 'customer', subjectPath: 'id' } },
  'orders.marker': { permission: 'public' },
});

export const ran: unknown[] = [];
export const held: (() => void)[] = [];
export const orders = {
  name: 'orders',
  metadata: { clientEvents: events.getAll() },
  actions: {
    get: {
      rest: 'GET /:id',
      permission: 'order:read',
      handler: (ctx: any) => ran.push(ctx.params.id) && ctx.params,
    },
    place: {
      rest: 'POST /',
      permission: 'public',
      handler: (ctx: any) => events.publish(ctx, 'orders.placed', ctx.params),
    },
    hold: {
      rest: 'POST /hold',
      permission: 'public',
      handler: () => new Promise((resolve) => held.push(() => resolve('done'))),
    },
  },
};

const opened: Socket[] = [];

export async function open(...args: Parameters<typeof openSocket>) {
  const socket = await openSocket(...args);
  opened.push(socket);
  return socket;
}

export function reset() {
  ran.splice(0);
  for (const { ws } of opened.splice(0)) ws.terminate();
}

export async function subscriber(caller: Caller, event = 'orders.placed', params?: object) {
  const socket = await open(caller);
  await socket.call('subscribe', { event: 'orders.marker' });
  await socket.call('subscribe', { event, params });
  return socket;
}

export function publisherIn(mesh: () => Mesh) {
  const publish = (name: any, data: object, tenant = 'default') =>
    events.publishTo(mesh().services.orders!, tenant, name, data);

  /** The data that the socket got since last asked. Order is kept, so nothing can follow the marker. */
  async function heard(socket: Socket, tenant = 'default') {
    const id = crypto.randomUUID();
    await publish('orders.marker', { id }, tenant);
    await waitFor('the marker', () => socket.events.some(({ data }) => data.id === id));
    return socket.events
      .splice(0)
      .filter(({ event }) => event !== 'orders.marker')
      .map(({ data }) => data);
  }

  return { publish, heard };
}
