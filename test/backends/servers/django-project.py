"""A Django REST framework project with production settings, and its data in the current folder."""
import secrets

import django
from django.apps import AppConfig
from django.conf import settings


class FieldApp(AppConfig):
    """A delete cascades only to the models of an installed app."""

    name, label = "__main__", "field"


settings.configure(
    DEBUG=False,
    SECRET_KEY=secrets.token_hex(32),
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    TIME_ZONE="UTC",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "django.sqlite3"}},
    EMAIL_BACKEND="django.core.mail.backends.dummy.EmailBackend",
    MEDIA_ROOT="media",
    MEDIA_URL="/media/",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "django.contrib.sessions",
        "django_filters",
        "rest_framework",
        "rest_framework.authtoken",
        "__main__.FieldApp",
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
    STATIC_URL="/static/",
    REST_FRAMEWORK={
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
        "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 10,
    },
)
django.setup()

# These need the settings.
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from django.db import connection, models, transaction
from django.urls import include, path
from django_filters import rest_framework as filters
from rest_framework import authentication, pagination, permissions, routers, serializers, viewsets
from rest_framework.authtoken.views import obtain_auth_token
from rest_framework.decorators import action
from rest_framework.response import Response


class Site(models.Model):
    name = models.CharField(max_length=100)

    class Meta:
        app_label, db_table, ordering = "field", "sites", ["id"]


class Inspection(models.Model):
    title = models.CharField(max_length=100)
    status = models.CharField(max_length=20, default="open")
    site = models.ForeignKey(Site, null=True, on_delete=models.SET_NULL)
    assignee = models.ForeignKey(User, null=True, on_delete=models.SET_NULL)
    due = models.DateField(null=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        app_label, db_table, ordering = "field", "inspections", ["id"]


class Finding(models.Model):
    inspection = models.ForeignKey(Inspection, on_delete=models.CASCADE)
    text = models.CharField(max_length=200)
    photo = models.FileField(blank=True)
    seen_at = models.DateTimeField(null=True)
    is_urgent = models.BooleanField(default=True)
    position = models.JSONField(null=True)
    sites = models.ManyToManyField(Site, blank=True)

    class Meta:
        app_label, db_table, ordering = "field", "findings", ["id"]


class Reading(models.Model):
    value = models.IntegerField()

    class Meta:
        app_label, db_table = "field", "readings"


class Visit(models.Model):
    note = models.CharField(max_length=100)

    class Meta:
        app_label, db_table, ordering = "field", "visits", ["id"]


class Report(models.Model):
    title = models.CharField(max_length=100)
    text = models.CharField(max_length=200, blank=True)
    version = models.IntegerField(default=1)

    class Meta:
        app_label, db_table, ordering = "field", "reports", ["id"]


def endpoint(model):
    meta = type("Meta", (), {"model": model, "fields": "__all__"})
    serializer = type("Serializer", (serializers.ModelSerializer,), {"Meta": meta})
    members = {"queryset": model.objects.all(), "serializer_class": serializer}
    return type("Endpoint", (viewsets.ModelViewSet,), members)


class InspectionFilter(filters.FilterSet):
    # This kind of filter takes a repeated key, where `__in` takes commas.
    sites = filters.ModelMultipleChoiceFilter(field_name="site", queryset=Site.objects.all())

    class Meta:
        model = Inspection
        fields = {
            "id": ["in"],
            "status": ["exact", "in"],
            "title": ["in"],
            "site": ["exact", "isnull"],
            "assignee": ["exact"],
            "updated_at": ["gte", "range"],
        }


class Inspections(endpoint(Inspection)):
    filterset_class = InspectionFilter

    @action(detail=True, methods=["post"])
    def complete(self, request, pk):
        inspection = self.get_object()
        if inspection.status == "cancelled":
            raise serializers.ValidationError({"status": ["It has been cancelled."]})
        inspection.status = "done"
        inspection.save()
        return Response(self.get_serializer(inspection).data)

    @action(detail=True, methods=["post"])
    def postpone(self, request, pk):
        inspection = self.get_object()
        inspection.status, inspection.due = "postponed", request.data["until"]
        inspection.save()
        return Response({"status": "ok", "notified": 2})


class Findings(endpoint(Finding)):
    filterset_fields = {"inspection": ["exact", "in"]}


class OnlyStaffWrite(permissions.BasePermission):
    def has_permission(self, request, view):
        return request.method in permissions.SAFE_METHODS or request.user.is_staff


class Sites(endpoint(Site)):
    pagination_class = None
    permission_classes = [permissions.IsAuthenticated, OnlyStaffWrite]


class Readings(endpoint(Reading)):
    class pagination_class(pagination.CursorPagination):
        ordering = "id"


class Visits(endpoint(Visit)):
    pagination_class = pagination.LimitOffsetPagination


class Reports(endpoint(Report)):
    """Django REST framework has no optimistic locking of its own."""

    def update(self, request, *args, **kwargs):
        if request.data.get("version") != self.get_object().version:
            return Response({"detail": "Someone else has changed it."}, status=409)
        return super().update(request, *args, **kwargs)

    def perform_update(self, serializer):
        serializer.save(version=serializer.instance.version + 1)


def api(login):
    router = routers.SimpleRouter()
    for view in (Inspections, Findings, Sites, Readings, Visits, Reports):
        with_login = type(view.__name__, (view,), {"authentication_classes": [login]})
        router.register(view.__name__.lower(), with_login)
    return include(router.urls)


urlpatterns = [
    path("api/", api(authentication.TokenAuthentication)),
    path("session-api/", api(authentication.SessionAuthentication)),
    path("token/", obtain_auth_token),
    path("accounts/", include("rest_framework.urls")),
]

connection.cursor().execute("PRAGMA synchronous = OFF")
call_command("migrate", verbosity=0)
with connection.schema_editor() as editor:
    for model in (Site, Inspection, Finding, Reading, Visit, Report):
        editor.create_model(model)

with transaction.atomic():
    User.objects.create_user("ada", password="ada-password")
    for n in range(1, 13):
        Site.objects.create(name=f"Site {n}")
    for n in range(1, 46):
        status = "done" if n % 5 == 0 else "open"
        Inspection.objects.create(title=f"Inspection {n}", status=status, site_id=n % 12 + 1)
        Reading.objects.create(value=n)
        Visit.objects.create(note=f"Visit {n}")
    for n in range(36):
        Finding.objects.create(inspection_id=n % 3 + 1, text=f"Finding {n}")

server = ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler)
server.set_app(get_wsgi_application())
print(f"Listening on port {server.server_port}.", flush=True)
server.serve_forever()
