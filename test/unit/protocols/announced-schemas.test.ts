import { startTestBroker } from 'meshgate/testing';

test('a rule that several fields share is announced for each of them, and still validates', async () => {
  const text = { type: 'string', pattern: /^\w+$/ };
  const tree: any = { type: 'object', optional: true, props: { name: text } };
  tree.props.child = tree;
  const mesh = await startTestBroker([
    {
      name: 'notes',
      actions: {
        save: {
          permission: 'unauthenticated',
          params: { title: text, body: text, tree },
          returns: { type: 'array', items: text },
          handler: () => [],
        },
      },
    },
  ]);
  try {
    const { services } = mesh.broker.registry.getLocalNodeInfo(true) as any;
    expect(services.find(({ name }: any) => name === 'notes').actions['notes.save']).toMatchObject({
      params: {
        title: { type: 'string' },
        body: { type: 'string' },
        tree: { props: { name: { type: 'string' } } },
      },
      returns: { items: { type: 'string' } },
    });
    const save = (name: string) =>
      mesh.broker.call('notes.save', { title: 'a', body: 'b', tree: { name: 'c', child: { name } } });
    await expect(save('d')).resolves.toEqual([]);
    await expect(save('not a word')).rejects.toMatchObject({ code: 422 });
  } finally {
    await mesh.stop();
  }
});
