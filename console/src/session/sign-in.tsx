import { useMutation } from '@tanstack/react-query';
import type { ApiError } from 'meshgate/react';
import logo from '../shell/logo.svg';
import { Button } from '../ui/button';
import { Field, Form } from '../ui/form';
import { ErrorNotice, Notice } from '../ui/notice';
import { useTitle } from '../ui/page';
import { readPreference, savePreference } from '../ui/store';
import { signIn } from './session';

export function SignIn({ expired }: { expired: boolean }) {
  useTitle('Sign in');
  const attempt = useMutation<unknown, ApiError, Record<string, string>>({
    gcTime: 0,
    async mutationFn({ email = '', password = '', tenantId = '' }) {
      await signIn({ email, password, tenantId: tenantId.trim() || undefined });
      savePreference('tenant', tenantId.trim());
    },
  });
  return (
    <main className="gate">
      <Form className="gate-card stack" onSubmit={attempt.mutate}>
        <img src={logo} alt="" width={44} height={44} />
        <div>
          <h1>Sign in to Meshgate</h1>
          <p className="muted">See who can do what, change it, and find out why.</p>
        </div>
        {expired && <Notice>Your session has ended. Sign in again to go on with any unsaved edits.</Notice>}
        <ErrorNotice error={attempt.error} />
        <Field label="Email" name="email" inputMode="email" autoComplete="username" required autoFocus />
        <Field label="Password" name="password" type="password" autoComplete="current-password" required />
        <Field
          label="Tenant"
          name="tenantId"
          placeholder="default"
          defaultValue={readPreference('tenant')}
          hint="Platform admins leave this empty."
        />
        <Button type="submit" tone="primary" busy={attempt.isPending}>
          Sign in
        </Button>
      </Form>
    </main>
  );
}
