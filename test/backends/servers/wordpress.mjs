import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cookieHeader, cookiesOf } from './cookies.mjs'
import { inSandbox, requirePackages } from './sandbox.mjs'

const SITE = fileURLToPath(new URL('wordpress-site.php', import.meta.url))
const INSTALLED = '/usr/share/wordpress'

const config = (socket) => `<?php
define('DB_NAME', 'wordpress');
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:${socket}');
define('DB_CHARSET', 'utf8mb4');
define('SECRET_KEY', '${randomBytes(32).toString('hex')}');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
// Elsewhere, application passwords need HTTPS.
define('WP_ENVIRONMENT_TYPE', 'local');
$_SERVER['HTTP_HOST'] ??= '127.0.0.1';
define('WP_HOME', 'http://' . $_SERVER['HTTP_HOST']);
define('WP_SITEURL', WP_HOME);
define('COOKIEHASH', 'test');
$table_prefix = 'wp_';
require_once ABSPATH . 'wp-settings.php';
`

const PLUGIN = `<?php
add_filter('pre_wp_mail', '__return_false');
// WP_HTTP_BLOCK_EXTERNAL still lets requests to this machine through.
add_filter('pre_http_request', fn () => new WP_Error('blocked', 'This site makes no requests'));
add_filter('nonce_life', fn ($seconds) => get_option('test_nonce_life', $seconds));
add_action('init', fn () => register_post_meta('attachment', 'keywords', [
  'type' => 'string', 'single' => false, 'show_in_rest' => true,
]));
`

/** What the API lists, with the API's names for the ids. */
const SELECTS = {
  posts: "SELECT *, ID AS id FROM wp_posts WHERE post_type = 'post' AND post_status != 'trash'",
  comments: "SELECT *, comment_ID AS id FROM wp_comments WHERE comment_approved = '1'",
  categories: `SELECT *, term_id AS id FROM wp_terms JOIN wp_term_taxonomy USING (term_id)
    WHERE taxonomy = 'category'`,
  media: "SELECT *, ID AS id FROM wp_posts WHERE post_type = 'attachment'",
  users: 'SELECT ID AS id, display_name FROM wp_users',
}

const RUN_SQL = `
$db = mysqli_init();
$db->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, true);
$db->real_connect('localhost', 'root', '', 'wordpress', 0, $argv[1]);
$db->set_charset('utf8mb4');
$result = $db->query($argv[2]);
echo json_encode($result === true ? [] : $result->fetch_all(MYSQLI_ASSOC));`

async function startDatabase(sandbox, socket) {
  const data = join(sandbox.folder, 'data')
  // Without grant tables there is nothing to install, and a folder is a database.
  mkdirSync(join(data, 'wordpress'), { recursive: true })
  const options = [
    '--no-defaults',
    `--datadir=${data}`,
    `--socket=${socket}`,
    `--user=${userInfo().username}`,
    '--skip-networking',
    '--skip-grant-tables',
    '--innodb-log-file-size=4M',
    '--innodb-flush-log-at-trx-commit=0',
  ]
  await sandbox.serve('mariadbd', options, /ready for connections/)
}

async function copyWordPress(sandbox, socket) {
  const site = join(sandbox.folder, 'site')
  // Debian links to other packages' files by relative paths, which lead nowhere from a copy.
  await sandbox.run('cp', ['-rL', INSTALLED, site])
  writeFileSync(join(site, 'wp-config.php'), config(socket))
  mkdirSync(join(site, 'wp-content/mu-plugins'))
  writeFileSync(join(site, 'wp-content/mu-plugins/test.php'), PLUGIN)
}

/** Starts WordPress, on a MariaDB of its own. index.mjs describes the result. */
export async function start() {
  requirePackages('WordPress', {
    wordpress: `${INSTALLED}/wp-load.php`,
    'mariadb-server': '/usr/sbin/mariadbd',
    'php-cli': '/usr/bin/php',
    'php-mysql': '/var/lib/dpkg/info/php-mysql.list',
  })
  return inSandbox('wordpress', async (sandbox) => {
    const socket = join(sandbox.folder, 'db.sock')
    await Promise.all([startDatabase(sandbox, socket), copyWordPress(sandbox, socket)])
    await sandbox.run('php', [SITE])
    const settings = ['-d', 'opcache.enable_cli=1', '-d', 'upload_max_filesize=1M']
    const serving = [...settings, '-S', '127.0.0.1:0', '-t', 'site']
    const [, origin] = await sandbox.serve('php', serving, /\((http:\S+)\) started/)
    const baseUrl = `${origin}/wp-json/wp/v2`

    const php = (code) => sandbox.run('php', ['-r', `require 'site/wp-load.php'; ${code}`])
    const sql = async (text) => JSON.parse(await sandbox.run('php', ['-r', RUN_SQL, socket, text]))

    const ada = "username_exists('ada')"
    const password = {
      baseUrl,
      async signIn() {
        const secret = await php(`echo WP_Application_Passwords::create_new_application_password(
          ${ada}, ['name' => uniqid()])[0];`)
        return { authorization: `Basic ${btoa(`ada:${secret}`)}` }
      },
      expire: () => php(`WP_Application_Passwords::delete_all_application_passwords(${ada});`),
    }
    const nonce = {
      baseUrl,
      async signIn() {
        const body = new URLSearchParams({ log: 'ada', pwd: 'ada-password' })
        const login = { method: 'POST', body, redirect: 'manual' }
        const cookie = cookieHeader(cookiesOf(await fetch(`${origin}/wp-login.php`, login)))
        const url = `${origin}/wp-admin/admin-ajax.php?action=rest-nonce`
        return { cookie, 'x-wp-nonce': await (await fetch(url, { headers: { cookie } })).text() }
      },
      // A nonce holds the time divided by its life, so a shorter life is like a later time.
      expire: () =>
        php("update_option('test_nonce_life', get_option('test_nonce_life', 86400) - 60);"),
    }

    return {
      baseUrl,
      headers: await password.signIn(),
      logins: { password, nonce },
      rows: (collection) => sql(`${SELECTS[collection]} ORDER BY id`),
      sql,
      php,
      uploads: join(sandbox.folder, 'site/wp-content/uploads'),
    }
  })
}
