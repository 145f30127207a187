export interface Example {
  /** The service is the default export of `examples/<name>/<name>.service.ts`. */
  name: string;
  /** What its service account may do when it calls with `asService`. Granted on the first start. */
  grants?: string[];
  /** Whether it gets `MONGO_URI`, naming a database of its own. */
  database?: boolean;
}

/** The services that `meshgate dev` runs, each as a process with its own NATS user and service account. */
export const EXAMPLES: readonly Example[] = [
  { name: 'products' },
  { name: 'inventory' },
  { name: 'orders', grants: ['inventory:reserve'] },
  { name: 'staff', database: true },
  { name: 'todos' },
  { name: 'containers' },
];
