import { Plus } from 'lucide-react';
import { compilePermissions } from 'meshgate/core';
import { useMemo, useState } from 'react';
import { permissionProblem } from '../../../lib/core/grammar';
import { holds, useCaller } from '../api/caller';
import { Button } from '../ui/button';
import { Checkbox, SearchBox } from '../ui/form';
import { Empty, Skeleton } from '../ui/notice';
import { mentions } from '../ui/text';
import { useCatalog } from './catalog';
import { GrantChips } from './grant-chips';
import { IdsDialog } from './ids-dialog';
import { OptionList, type RowState } from './option-list';
import { permissionRows, withHeadings, type Row } from './rows';

interface PickerProps {
  value: string[];
  /** The grants as stored. One that is unticked keeps its row, and can be ticked again. */
  saved: string[];
  /** Absent for a caller who may only look. */
  onChange?: (grants: string[]) => void;
  /** What the caller holds here beyond their own grants, as in a project. */
  alsoHeld?: string[];
}

export function PermissionPicker({ value, saved, onChange, alsoHeld }: PickerProps) {
  const me = useCaller();
  const catalog = useCatalog();
  const [search, setSearch] = useState('');
  const [grantedOnly, setGrantedOnly] = useState(!onChange);
  const [narrowing, setNarrowing] = useState<string>();
  const editable = Boolean(onChange);

  const granted = useMemo(() => new Set(value), [value]);
  const stored = useMemo(() => new Set(saved), [saved]);
  const covering = useMemo(() => compilePermissions(value), [value]);
  const heldHere = useMemo(() => compilePermissions(alsoHeld ?? []), [alsoHeld]);
  const all = useMemo(
    () => permissionRows(catalog.entries, [...saved, ...value]),
    [catalog.entries, saved, value],
  );
  const rows = useMemo(() => {
    const isShown = ({ permission, description }: Row): boolean =>
      mentions(search, permission, description) &&
      (!grantedOnly || stored.has(permission) || covering.has(permission));
    return withHeadings(all.filter(isShown), editable && !grantedOnly);
  }, [all, search, grantedOnly, stored, covering, editable]);

  const stateOf = (permission: string): RowState => ({
    granted: granted.has(permission),
    covered: !granted.has(permission) && covering.has(permission),
    beyond:
      editable &&
      !(
        granted.has(permission) ||
        stored.has(permission) ||
        holds(me, permission) ||
        heldHere.has(permission)
      ),
  });
  const add = (grant: string): void => onChange?.([...new Set([...value, grant])]);
  const remove = (grant: string): void => onChange?.(value.filter((other) => other !== grant));
  const choose = ({ kind, permission }: Row): void => {
    if (kind === 'narrow') setNarrowing(permission);
    else (granted.has(permission) ? remove : add)(permission);
  };

  const typed = search.trim();
  const problem = permissionProblem(typed);
  const canAddTyped = editable && !problem && !granted.has(typed) && !stateOf(typed).beyond;
  return (
    <div className="picker">
      {editable && (
        <div className="picked">
          {value.length > 0 ? (
            <GrantChips grants={value} limit={8} onRemove={remove} />
          ) : (
            <span className="muted">Nothing is granted yet.</span>
          )}
        </div>
      )}
      <div className="toolbar">
        <SearchBox
          label={editable ? 'Filter, or type a grant' : 'Filter permissions'}
          value={search}
          onChange={setSearch}
          onKeyDown={({ key }) => key === 'Enter' && canAddTyped && add(typed)}
        />
        {canAddTyped && (
          <Button icon={Plus} onClick={() => add(typed)}>
            Add <code>{typed}</code>
          </Button>
        )}
        <Checkbox
          label={`Granted only (${value.length.toLocaleString('en')})`}
          checked={grantedOnly}
          onChange={({ target }) => setGrantedOnly(target.checked)}
        />
      </div>
      {catalog.loading && <Skeleton />}
      {!catalog.loading && rows.length > 0 && (
        <OptionList
          key={`${grantedOnly}${search}`}
          {...{ rows, stateOf }}
          readOnly={!editable}
          onChoose={choose}
        />
      )}
      {!catalog.loading && rows.length === 0 && (
        <Empty title={typed ? 'No permission matches' : 'Nothing is granted'}>
          {editable && problem && typed.includes(':') && `To add it as a grant: ${problem}.`}
          {editable && !problem && stateOf(typed).beyond && 'You can give only what you hold yourself.'}
        </Empty>
      )}
      {catalog.missing && <p className="footnote">{catalog.missing}</p>}
      {narrowing && <IdsDialog permission={narrowing} onAdd={add} onClose={() => setNarrowing(undefined)} />}
    </div>
  );
}
