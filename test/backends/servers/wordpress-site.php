<?php
// Installs and fills the WordPress in ./site.
define('WP_INSTALLING', true);
require 'site/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

wp_install('Field notes', 'admin', 'admin@example.test', false, '', wp_generate_password());
update_option('timezone_string', 'America/Los_Angeles');
$wp_rewrite->set_permalink_structure('/%postname%/');
flush_rewrite_rules(false);
wp_delete_post(1, true);

$ada = wp_insert_user([
    'user_login' => 'ada',
    'user_pass' => 'ada-password',
    'user_email' => 'ada@example.test',
    'role' => 'editor',
]);
$posts = [];
foreach (range(1, 45) as $n) {
    // Each has its own date, because the order of posts with one date differs from page to page.
    $posts[] = wp_insert_post([
        'post_title' => "Post $n",
        'post_status' => 'publish',
        'post_author' => $ada,
        'post_date' => gmdate('Y-m-d H:i:s', strtotime("2020-01-01 +$n days")),
    ]);
}
foreach (range(0, 35) as $n) {
    wp_insert_comment([
        'comment_post_ID' => $posts[$n % 3],
        'comment_content' => "Comment $n",
        'user_id' => $ada,
        'comment_date' => gmdate('Y-m-d H:i:s', strtotime("2020-06-01 +$n days")),
    ]);
}
foreach (range(1, 12) as $n) {
    wp_insert_term("Category $n", 'category');
}
