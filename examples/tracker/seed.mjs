// Later than any edit from an earlier run of the backend, which a device would otherwise keep.
const STARTED_AT = new Date().toISOString()

const TEAMS = ['Support', 'Design', 'Platform', 'Testing']

const ISSUES = [
  ['Typo on the pricing page', 'The yearly plan says "per mouth".'],
  ['Password reset mail lands in spam', 'Two large mail providers reject our signature.'],
  ['Export leaves out the last row', 'A table of 100 rows gives a file of 99.'],
  ['Tooltips hide behind the sidebar', 'It happens only while the sidebar is collapsed.'],
  ['Add a shortcut for search', 'Most people try the slash key first.'],
  ['Dates ignore the time zone', 'A meeting at 23:30 shows on the following day.'],
  ['Upload stalls at 99%', 'The file arrives, but the bar never finishes.'],
  ['Avatars are blurry on large screens', 'We serve 32 pixels and show 64.'],
  ['Invoices lack the tax number', 'Customers cannot file them without it.'],
  ['Sorting by name is case-sensitive', '"apple" comes after "Zebra".'],
  ['The back button loses the filter', 'Open a result, go back, and the filter is empty.'],
  ['Allow pasting images into comments', 'Saving a screenshot first is a chore.'],
  ['Charts are unreadable in dark mode', 'The axis labels stay dark grey.'],
  ['Archived projects still send reminders', 'One arrives every Monday morning.'],
  ['The calendar starts on the wrong day', 'It should follow the language setting.'],
  ['Focus is lost when a dialog closes', 'The next Tab starts at the top of the page.'],
  ['Printing cuts off wide tables', 'Everything after the sixth column is missing.'],
  ['Notifications arrive twice', 'It happens when two tabs are open.'],
  ['Search is slow on phones', 'Each keystroke freezes the page for a moment.'],
  ['Login fails after a password change', 'The new password works only in a private window.'],
]

const COMMENTS = [
  [19, 3, 'We render every result. Showing the first fifty would do.'],
  [20, 4, 'Reproduced in two browsers.'],
  [20, 3, 'The old cookie is still sent, and it wins over the new one.'],
]

/** What the backend starts with. `oldCount` closed issues come first, to give it more to download. */
export function seed(oldCount = 0) {
  const old = Array.from({ length: oldCount }, (_, at) => ({
    title: `Test nightly build ${at + 1}`,
    body: 'Go through the release checklist.',
    status: 'closed',
    updatedAt: new Date(Date.UTC(2020, 0, at + 1)).toISOString(),
  }))
  const recent = ISSUES.map(([title, body], at) => ({
    title,
    body,
    status: at % 4 === 0 ? 'closed' : 'open',
    updatedAt: STARTED_AT,
  }))
  return {
    users: TEAMS.map((name, at) => ({ id: at + 1, name })),
    issues: [...old, ...recent].map((issue, at) => ({
      id: at + 1,
      ...issue,
      userId: (at % 3) + 1,
    })),
    comments: COMMENTS.map(([issueId, userId, text], at) => ({
      id: at + 1,
      issueId: oldCount + issueId,
      userId,
      text,
    })),
  }
}
