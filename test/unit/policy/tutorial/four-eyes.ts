import { allow, attributeOf, deny, type Rule } from 'meshgate/policy';

export const fourEyes: Rule = {
  name: 'FourEyes',
  supports: (permission) => permission === 'expense:approve',
  check: (user, _permission, _resource, call) =>
    attributeOf(call.stored, 'authorId') === user.id ? deny('own_expense') : allow(),
};
