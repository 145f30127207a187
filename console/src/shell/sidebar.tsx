import { useMutation } from '@tanstack/react-query';
import { LogOut, Menu } from 'lucide-react';
import type { ApiError } from 'meshgate/react';
import { useEffect, useState } from 'react';
import { Link, useLocation } from 'wouter';
import { useCaller } from '../api/caller';
import { labelOf } from '../api/records';
import { hasDrafts } from '../editing/draft-store';
import { signOut } from '../session/session';
import { Button } from '../ui/button';
import { Field, Labelled } from '../ui/form';
import { ErrorNotice } from '../ui/notice';
import { RecordPicker } from '../ui/record-picker';
import { Identity } from '../ui/text';
import logo from './logo.svg';
import { sectionsFor } from './sections';
import { tenantHome, useTenant } from './tenant';
import { ThemeButton } from './theme';

function TenantSwitch() {
  const { tenantId } = useTenant();
  const [path, navigate] = useLocation();
  if (!useCaller().isAdmin) return <Field label="Tenant" value={tenantId} readOnly />;
  const switchTo = (id: string): void => navigate(`~${tenantHome(id)}/${path.split('/')[1] ?? ''}`);
  return (
    <Labelled label="Tenant">
      {(control) => <RecordPicker {...control} collection="tenants" value={tenantId} onPick={switchTo} />}
    </Labelled>
  );
}

export function Sidebar() {
  const me = useCaller();
  const [path] = useLocation();
  const [open, setOpen] = useState(false);
  useEffect(() => setOpen(false), [path]);
  const sections = sectionsFor(me);
  const leave = useMutation<unknown, ApiError>({ mutationFn: signOut });
  const askToLeave = (): void => {
    if (!hasDrafts() || confirm('Sign out and discard your unsaved edits?')) leave.mutate();
  };
  return (
    <aside className={`sidebar ${open ? 'open' : ''}`}>
      <div className="brand">
        <img src={logo} alt="" width={28} height={28} />
        Meshgate
        <Button
          tone="quiet"
          icon={Menu}
          aria-label="Menu"
          aria-expanded={open}
          onClick={() => setOpen(!open)}
        />
      </div>
      <TenantSwitch />
      <nav aria-label="Main">
        {[...new Set(sections.map(({ heading }) => heading))].map((heading) => (
          <div key={heading} role="group" aria-label={heading}>
            <small aria-hidden>{heading}</small>
            {sections
              .filter((section) => section.heading === heading)
              .map(({ path: href, label, icon: Icon }) => (
                <Link key={href} href={href} aria-current={path.startsWith(href) ? 'page' : undefined}>
                  <Icon />
                  {label}
                </Link>
              ))}
          </div>
        ))}
      </nav>
      <ErrorNotice error={leave.error} />
      <footer>
        <Link href="/account" title="Your account">
          <Identity avatar={labelOf(me)} detail={me.isAdmin ? 'Platform admin' : me.email}>
            {labelOf(me)}
          </Identity>
        </Link>
        <ThemeButton />
        <Button
          tone="quiet"
          icon={LogOut}
          aria-label="Sign out"
          busy={leave.isPending}
          onClick={askToLeave}
        />
      </footer>
    </aside>
  );
}
