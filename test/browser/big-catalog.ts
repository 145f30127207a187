const ACTIONS = ['read', 'create', 'update', 'delete'];

/** 2,000 permissions: 50 modules of 10 resources with 4 actions. */
export const MANY_PERMISSIONS = Array.from({ length: 2000 }, (_, index) => {
  const module = String(Math.floor(index / 40)).padStart(2, '0');
  return `zone${module}:item${Math.floor(index / 4) % 10}:${ACTIONS[index % 4]}`;
});

export const bigCatalog = {
  name: 'zones',
  metadata: {
    permissions: MANY_PERMISSIONS.map((permission) => ({
      permission,
      description: `Lets one ${permission.split(':').reverse().join(' ')}`,
    })),
  },
};
