import django.db.models.expressions
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('sessions_app', '0006_second_approver'),
    ]

    operations = [
        migrations.AddIndex(
            model_name='order',
            index=models.Index(models.ExpressionWrapper(django.db.models.expressions.CombinedExpression(models.F('book'), '+', models.Value(0)), models.BigIntegerField()), models.F('id'), name='order_by_book'),
        ),
        migrations.AddIndex(
            model_name='order',
            index=models.Index(condition=models.Q(('holds_number', False)), fields=['book', 'order_no'], name='order_namesake'),
        ),
    ]
