-- The image has already granted the account everything on its own database.
GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO binfold;
